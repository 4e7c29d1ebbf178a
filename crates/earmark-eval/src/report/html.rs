//! The report as one page that needs no other file and runs no script.

use super::document::{ReportBlock, ReportCell, ReportTable, escape};

pub(super) fn page(title: &str, blocks: &[ReportBlock]) -> String {
    let title = escape(title);
    let style = include_str!("style.css");
    let body: String = blocks.iter().map(block).collect();
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" \
         content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>{title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>\n{body}</html>\n"
    )
}

fn block(block: &ReportBlock) -> String {
    match block {
        ReportBlock::Heading(text) => format!("<h2>{}</h2>\n", escape(text)),
        ReportBlock::Paragraph(text) => format!("<p>{}</p>\n", escape(text)),
        ReportBlock::Warnings(warnings) => {
            let items: String =
                warnings.iter().map(|w| format!("<li>{}</li>\n", escape(w))).collect();
            format!("<ul class=\"warnings\">\n{items}</ul>\n")
        }
        ReportBlock::Table(shown) => table(shown),
        ReportBlock::Folded(title, folded) => {
            format!(
                "<details>\n<summary>{}</summary>\n{}</details>\n",
                escape(title),
                table(folded)
            )
        }
        ReportBlock::Figures(figures) => {
            let plots: String = figures.iter().map(|figure| figure.svg.as_str()).collect();
            format!("<div class=\"figures\">\n{plots}</div>\n")
        }
    }
}

fn table(table: &ReportTable) -> String {
    let row = |tag: &str, cells: Vec<String>| {
        let class = |column| if column < table.text_columns { "" } else { " class=\"n\"" };
        let cells = cells
            .iter()
            .enumerate()
            .map(|(at, html)| format!("<{tag}{}>{html}</{tag}>", class(at)));
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let header = row("th", table.header.iter().map(|name| escape(name)).collect());
    let rows: String =
        table.rows.iter().map(|cells| row("td", cells.iter().map(cell).collect())).collect();
    format!(
        "<div class=\"table\"><table>\n<thead>{header}</thead>\n<tbody>\n{rows}</tbody></table></div>\n"
    )
}

fn cell(cell: &ReportCell) -> String {
    let bar = cell.bar.map(|share| format!("<i><b style=\"width:{:.0}%\"></b></i>", share * 100.0));
    let range = cell.range.as_ref().map(|range| format!("<small>{}</small>", escape(range)));
    bar.unwrap_or_default() + &escape(&cell.text) + &range.unwrap_or_default()
}
