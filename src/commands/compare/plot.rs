//! The matched peaks of two recordings as an SVG picture. A shared section is a diagonal.

use std::collections::BTreeSet;
use std::fmt::Write;

use earmark_core::library::Comparison;
use earmark_support::markup::escape;

use crate::output::table::printable;
use crate::output::words;

/// Pixels: the side of the plot, and the margin around it.
const SIDE: f64 = 600.0;
const MARGIN: f64 = 80.0;
/// Seconds between ticks. The first that gives no more than [`MAX_TICKS`] is taken.
const TICK_STEPS: [f64; 12] = [1., 2., 5., 10., 30., 60., 120., 300., 600., 1800., 3600., 21_600.];
const MAX_TICKS: f64 = 10.0;
/// Distinguishable with any type of colour blindness (Okabe and Ito, 2008).
const COLOURS: [&str; 5] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"];

/// A runs to the right, and B upward.
pub fn draw(comparison: &Comparison, [a_name, b_name]: &[String; 2]) -> String {
    let x = |time: f64| (MARGIN + SIDE * time / comparison.a_duration.max(f64::EPSILON)).round();
    let y = |time: f64| {
        (MARGIN + SIDE * (1.0 - time / comparison.b_duration.max(f64::EPSILON))).round()
    };
    let size = SIDE + 2.0 * MARGIN;
    let middle = MARGIN + SIDE / 2.0;
    let bottom = MARGIN + SIDE;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {size} {size}' width='{size}' \
         height='{size}' font-family='sans-serif' font-size='13' text-anchor='middle'>\n\
         <rect width='{size}' height='{size}' fill='white'/>\n"
    );
    let mut put = |element: String| _ = writeln!(svg, "{element}");
    for time in ticks(comparison.a_duration) {
        let x = x(time);
        let label = words::clock(time);
        put(format!("<path d='M{x} {MARGIN}v{SIDE}' stroke='#ddd'/>"));
        put(format!("<text x='{x}' y='{}'>{label}</text>", bottom + 20.0));
    }
    for time in ticks(comparison.b_duration) {
        let y = y(time);
        let label = words::clock(time);
        put(format!("<path d='M{MARGIN} {y}h{SIDE}' stroke='#ddd'/>"));
        put(format!("<text x='{}' y='{}' text-anchor='end'>{label}</text>", MARGIN - 6.0, y + 4.0));
    }
    put(format!("<path d='M{MARGIN} {MARGIN}h{SIDE}v{SIDE}h-{SIDE}z' fill='none' stroke='#444'/>"));
    put(format!("<text x='{middle}' y='{}'>A: {}</text>", bottom + 50.0, escaped(a_name)));
    put(format!(
        "<text transform='translate(18 {middle}) rotate(-90)'>B: {}</text>",
        escaped(b_name)
    ));
    let count = comparison.stretches.len();
    let title = format!("{count} shared {}", if count == 1 { "stretch" } else { "stretches" });
    put(format!("<text x='{middle}' y='{}' font-size='16'>{title}</text>", MARGIN - 24.0));

    for (stretch, colour) in comparison.stretches.iter().zip(COLOURS.iter().cycle()) {
        // Hours of peaks fall on a few hundred pixels.
        let dots: BTreeSet<_> =
            stretch.peaks.iter().map(|&(a, b)| (x(a) as u32, y(b) as u32)).collect();
        put(format!("<g fill='{colour}'>"));
        dots.iter().for_each(|(x, y)| put(format!("<circle cx='{x}' cy='{y}' r='1.5'/>")));
        put("</g>".to_owned());
    }
    svg + "</svg>\n"
}

fn ticks(duration: f64) -> impl Iterator<Item = f64> {
    let step = TICK_STEPS.into_iter().find(|step| duration / step <= MAX_TICKS);
    let step = step.unwrap_or(duration / MAX_TICKS);
    (0..=(duration / step) as u32).map(move |tick| f64::from(tick) * step)
}

fn escaped(text: &str) -> String {
    escape(&printable(text))
}
