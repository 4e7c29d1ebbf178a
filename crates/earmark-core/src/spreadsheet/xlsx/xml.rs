//! The XML of a workbook, as a sequence of tags and texts.

use std::io::BufRead;

use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

pub struct Xml<'a> {
    reader: Reader<Box<dyn BufRead + 'a>>,
    buffer: Vec<u8>,
}

/// A start tag. Names are compared without their namespaces.
pub struct Element(BytesStart<'static>);

enum XmlNode {
    Start(Element),
    End(String),
    Text(String),
}

impl Element {
    pub fn is(&self, name: &str) -> bool {
        self.0.local_name().into_inner() == name
    }

    pub fn attribute(&self, name: &str) -> Option<String> {
        let mut all = self.0.attributes().flatten();
        let found = all.find(|attribute| attribute.key.local_name().into_inner() == name)?;
        Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
    }

    pub fn number(&self, name: &str) -> Option<usize> {
        self.attribute(name)?.parse().ok()
    }
}

impl<'a> Xml<'a> {
    pub fn new(text: impl BufRead + 'a) -> Self {
        let mut reader = Reader::from_reader(Box::new(text) as Box<dyn BufRead>);
        reader.config_mut().expand_empty_elements = true;
        Self { reader, buffer: Vec::new() }
    }

    /// The next element at any depth, until the element called `parent` or the document ends.
    pub fn next_in(&mut self, parent: &str) -> Result<Option<Element>, String> {
        while let Some(node) = self.node()? {
            match node {
                XmlNode::Start(element) => return Ok(Some(element)),
                XmlNode::End(name) if name == parent => break,
                _ => {}
            }
        }
        Ok(None)
    }

    /// All the text up to the end of the element called `name`.
    pub fn text_in(&mut self, name: &str) -> Result<String, String> {
        let mut text = String::new();
        loop {
            match self.node()?.ok_or("the workbook is cut short")? {
                XmlNode::Text(more) => text.push_str(&more),
                XmlNode::End(ended) if ended == name => return Ok(text),
                _ => {}
            }
        }
    }

    fn node(&mut self) -> Result<Option<XmlNode>, String> {
        let unreadable = |cause| format!("the workbook cannot be read: {cause}");
        self.buffer.clear();
        let event = self.reader.read_event_into(&mut self.buffer);
        Ok(Some(match event.map_err(unreadable)? {
            Event::Eof => return Ok(None),
            Event::Start(tag) => XmlNode::Start(Element(tag.into_owned())),
            Event::End(tag) => XmlNode::End(tag.local_name().into_inner().to_owned()),
            Event::Text(text) => XmlNode::Text(text.xml10_content().into()),
            Event::CData(text) => XmlNode::Text(text.xml10_content().into()),
            Event::GeneralRef(entity) => {
                XmlNode::Text(match entity.resolve_char_ref().map_err(unreadable)? {
                    Some(character) => character.into(),
                    None => resolve_predefined_entity(&entity).unwrap_or_default().into(),
                })
            }
            _ => XmlNode::Text(String::new()),
        }))
    }
}
