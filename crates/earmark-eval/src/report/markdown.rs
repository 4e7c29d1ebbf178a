//! The report as Markdown, with its plots in files beside it.

use super::PLOTS;
use super::document::{ReportBlock, ReportCell, ReportTable, visible};

pub(super) fn page(title: &str, blocks: &[ReportBlock]) -> String {
    let blocks: Vec<_> = blocks.iter().map(block).collect();
    format!("# {}\n\n{}", escape(title), blocks.join("\n"))
}

fn block(block: &ReportBlock) -> String {
    match block {
        ReportBlock::Heading(text) => format!("## {}\n", escape(text)),
        ReportBlock::Paragraph(text) => format!("{}\n", escape(text)),
        ReportBlock::Warnings(warnings) => {
            warnings.iter().map(|w| format!("- {}\n", escape(w))).collect()
        }
        ReportBlock::Table(shown) => table(shown),
        ReportBlock::Folded(title, folded) => format!("### {}\n\n{}", escape(title), table(folded)),
        ReportBlock::Figures(figures) => figures
            .iter()
            .map(|f| format!("![{}]({PLOTS}/{})\n", escape(&f.title), f.file_name))
            .collect(),
    }
}

fn table(table: &ReportTable) -> String {
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let rule = |column| if column < table.text_columns { "---" } else { "--:" }.to_owned();
    let header = line(table.header.iter().map(|name| escape(name)).collect());
    let rows: String = table.rows.iter().map(|row| line(row.iter().map(cell).collect())).collect();
    header + &line((0..table.header.len()).map(rule).collect()) + &rows
}

fn cell(cell: &ReportCell) -> String {
    escape(&cell.text) + &cell.range.as_ref().map(|range| format!(" ({range})")).unwrap_or_default()
}

fn escape(text: &str) -> String {
    let with_backslash =
        |c: char| r"\`*_[]<>|&#~$".contains(c).then_some('\\').into_iter().chain([c]);
    visible(text).flat_map(with_backslash).collect()
}
