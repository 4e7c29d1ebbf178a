//! Excel workbooks.

use std::io::Write;

/// A workbook with a sheet of notes with a broken formula, and then a sheet of these rows.
pub fn workbook(rows: &str) -> Vec<u8> {
    let sheet = |rows| format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    let parts = [
        (
            "xl/workbook.xml",
            r#"<workbook><sheets><sheet r:id="b"/><sheet r:id="a"/></sheets></workbook>"#.into(),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            r#"<Relationships><Relationship Id="a" Target="/xl/1.xml"/>
            <Relationship Id="b" Target="2.xml"/>
            <Relationship Id="c" Type="x/sharedStrings" Target="strings.xml"/>
            <Relationship Id="d" Type="x/styles" Target="styles.xml"/></Relationships>"#
                .into(),
        ),
        (
            "xl/strings.xml",
            "<sst><si><t>Path</t></si><si><r><t>R &amp; </t></r><r><t>B_x000D_&#233;</t></r>\
            <rPh><t>reading</t></rPh></si></sst>"
                .into(),
        ),
        (
            "xl/styles.xml",
            r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="&quot;ADV-&quot;00000"/></numFmts>
            <cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs><xf numFmtId="0"/>
            <xf numFmtId="14"><alignment/></xf><xf numFmtId="164"/>
            <xf numFmtId="22"/><xf numFmtId="20"/></cellXfs></styleSheet>"#
                .into(),
        ),
        ("xl/1.xml", sheet(rows)),
        ("xl/2.xml", sheet(r#"<row><c t="str"><v>Notes</v></c><c t="e"><v>#REF!</v></c></row>"#)),
    ];
    let mut bytes = Vec::new();
    let mut archive = rawzip::ZipArchiveWriter::new(&mut bytes);
    for (name, xml) in parts {
        let file = archive.new_file(name).compression_method(rawzip::CompressionMethod::DEFLATE);
        let (mut entry, config) = file.start().unwrap();
        let packer = flate2::write::DeflateEncoder::new(&mut entry, Default::default());
        let mut writer = config.wrap(packer);
        writer.write_all(xml.as_bytes()).unwrap();
        let (packer, descriptor) = writer.finish().unwrap();
        packer.finish().unwrap();
        entry.finish(descriptor).unwrap();
    }
    archive.finish().unwrap();
    bytes
}
