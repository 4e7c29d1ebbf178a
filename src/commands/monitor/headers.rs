//! `--header`. It is checked here and not by the argument parser, which would quote a secret.

use std::path::Path;

use anyhow::{Context, Result};
use earmark_core::live::Headers;
use earmark_core::text_file;

#[derive(clap::Args)]
pub struct HeaderArgs {
    /// Send an HTTP header to the server of each URL, as in 'Referer: https://radio.example/'; @FILE has one on each line
    #[arg(long = "header", value_name = "NAME: VALUE")]
    headers: Vec<String>,
}

impl HeaderArgs {
    pub fn read(&self) -> Result<Headers> {
        let mut headers = Headers::default();
        for argument in &self.headers {
            let Some(path) = argument.strip_prefix('@') else {
                insert(&mut headers, argument).context("--header")?;
                continue;
            };
            let text = text_file::read(Path::new(path))?;
            for (number, line) in
                (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty())
            {
                insert(&mut headers, line).with_context(|| format!("{path}: line {number}"))?;
            }
        }
        Ok(headers)
    }
}

fn insert(headers: &mut Headers, line: &str) -> Result<()> {
    let (name, value) = line.split_once(':').context("a header must be like 'Name: value'")?;
    Ok(headers.insert(name.trim(), value)?)
}
