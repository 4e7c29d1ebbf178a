//! The report as Markdown, with its plots in files beside it.

use super::PLOTS;
use super::document::{Block, Cell, Table, visible};

pub(super) fn page(title: &str, blocks: &[Block]) -> String {
    let blocks: Vec<_> = blocks.iter().map(block).collect();
    format!("# {}\n\n{}", escape(title), blocks.join("\n"))
}

fn block(block: &Block) -> String {
    match block {
        Block::Heading(text) => format!("## {}\n", escape(text)),
        Block::Paragraph(text) => format!("{}\n", escape(text)),
        Block::Warnings(warnings) => {
            warnings.iter().map(|w| format!("- {}\n", escape(w))).collect()
        }
        Block::Table(shown) => table(shown),
        Block::Folded(title, folded) => format!("### {}\n\n{}", escape(title), table(folded)),
        Block::Figures(figures) => figures
            .iter()
            .map(|f| format!("![{}]({PLOTS}/{})\n", escape(&f.title), f.file_name))
            .collect(),
    }
}

fn table(table: &Table) -> String {
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let rule = |column| if column < table.text_columns { "---" } else { "--:" }.to_owned();
    let header = line(table.header.iter().map(|name| escape(name)).collect());
    let rows: String = table.rows.iter().map(|row| line(row.iter().map(cell).collect())).collect();
    header + &line((0..table.header.len()).map(rule).collect()) + &rows
}

fn cell(cell: &Cell) -> String {
    escape(&cell.text) + &cell.range.as_ref().map(|range| format!(" ({range})")).unwrap_or_default()
}

fn escape(text: &str) -> String {
    let with_backslash =
        |c: char| r"\`*_[]<>|&#~$".contains(c).then_some('\\').into_iter().chain([c]);
    visible(text).flat_map(with_backslash).collect()
}
