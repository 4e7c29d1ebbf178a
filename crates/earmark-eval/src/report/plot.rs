//! Recall against one quantity, as SVG that stands alone and reads in black and white too.

use super::document::escape;
use super::words::decimals;

/// Okabe and Ito's colours, which colour-blind readers can tell apart, and two more.
const COLOURS: [&str; 9] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222", "#882255", "#888"];
/// Circle, square, triangle and diamond, as paths from their centre.
const MARKERS: [&str; 4] = [
    "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0 -6 0",
    "m-2.7 -2.7h5.4v5.4h-5.4z",
    "m0 -3.8l3.5 6.2h-7z",
    "m0 -3.8l3.8 3.8l-3.8 3.8l-3.8 -3.8z",
];
/// Later lines are dashed, so that an equal line beneath shows through.
const DASHES: [&str; 3] = ["none", "5 3", "2 2.5"];

// In pixels.
const WIDTH: f64 = 340.0;
const LEFT: f64 = 44.0;
const RIGHT: f64 = WIDTH - 10.0;
const TOP: f64 = 32.0;
const BOTTOM: f64 = 202.0;
/// Between the ends of the axis and its first and last values.
const INSET: f64 = 14.0;
const LINE_HEIGHT: f64 = 15.0;
/// The width of a wide letter, used to estimate the space for text.
const LETTER: f64 = 6.4;

/// Up to this many values get a tick each and error bars; more get round ticks and a band.
const FEW_VALUES: usize = 7;

pub(super) struct Plot {
    pub title: String,
    pub x: Axis,
    pub style: PlotStyle,
    pub series: Vec<Series>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PlotStyle {
    /// Every point has a marker and an interval.
    Measurements,
    /// Only the last point has a marker.
    Path,
}

pub(super) struct Series {
    pub name: String,
    pub points: Vec<PlotPoint>,
}

/// All but `x` are percentages.
pub(super) struct PlotPoint {
    pub x: f64,
    pub y: f64,
    pub low: f64,
    pub high: f64,
}

pub(super) struct Axis {
    title: String,
    low: f64,
    high: f64,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// For points at these ascending values, with a tick at each if there is room.
    pub fn at(title: &str, values: &[f64]) -> Self {
        let mut axis = Self::spanning(title, values[0], values[values.len() - 1]);
        let ticks: Vec<_> = values.iter().map(|&v| (v, v.to_string().replace('-', "−"))).collect();
        let has_room = |pair: &[(f64, String)]| {
            let letters = pair[0].1.chars().count() + pair[1].1.chars().count();
            axis.place(pair[1].0) - axis.place(pair[0].0) > (letters + 1) as f64 * LETTER / 2.0
        };
        if values.len() <= FEW_VALUES && ticks.windows(2).all(has_room) {
            axis.ticks = ticks;
        }
        axis
    }

    /// With ticks at multiples of 1, 2 or 5.
    pub fn spanning(title: &str, low: f64, high: f64) -> Self {
        let high = if high > low { high } else { low + 1.0 };
        let min_step = (high - low) / 6.5;
        let decade = 10f64.powf(min_step.log10().floor());
        let step = [1.0, 2.0, 5.0].map(|m| m * decade).into_iter().find(|&step| step >= min_step);
        let step = step.unwrap_or(10.0 * decade);
        let places = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
        let multiples = (low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64;
        let ticks = multiples.map(|n| (n as f64 * step, decimals(n as f64 * step, places)));
        Self { title: title.to_owned(), low, high, ticks: ticks.collect() }
    }

    fn place(&self, value: f64) -> f64 {
        LEFT + INSET + (value - self.low) / (self.high - self.low) * (RIGHT - LEFT - 2.0 * INSET)
    }
}

fn height_of(percent: f64) -> f64 {
    BOTTOM - percent / 100.0 * (BOTTOM - TOP)
}

impl Plot {
    pub fn svg(&self) -> String {
        let (legend, height) = self.legend();
        let title = escape(&self.title);
        let frame = self.frame();
        let curves: String = (0..self.series.len()).map(|number| self.curve(number)).collect();
        let title_size = ((RIGHT - LEFT) / self.title.chars().count() as f64 * 1.75).min(12.5);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" \
             width=\"{WIDTH}\" height=\"{height}\" role=\"img\" font-size=\"11\" fill=\"#222\" \
             font-family=\"Helvetica, Arial, sans-serif\">\n<title>{title}</title>\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
             <text x=\"{LEFT}\" y=\"18\" font-size=\"{title_size:.1}\" font-weight=\"bold\">{title}</text>\n\
             {frame}{curves}{legend}</svg>\n"
        )
    }

    fn frame(&self) -> String {
        let mut grid = String::new();
        let mut axes = format!("M{LEFT} {TOP}V{BOTTOM}H{RIGHT}");
        let mut labels = String::new();
        for percent in (0..=100).step_by(20) {
            let y = height_of(percent.into());
            grid += &format!("M{LEFT} {y}H{RIGHT}");
            axes += &format!("M{LEFT} {y}h-3");
            labels += &text(LEFT - 6.0, y + 4.0, "end", &percent.to_string());
        }
        for (value, label) in &self.x.ticks {
            axes += &format!("M{:.1} {BOTTOM}v3", self.x.place(*value));
            labels += &text(self.x.place(*value), BOTTOM + LINE_HEIGHT, "middle", label);
        }
        labels += &text((LEFT + RIGHT) / 2.0, BOTTOM + 2.1 * LINE_HEIGHT, "middle", &self.x.title);
        format!(
            "<path d=\"{grid}\" stroke=\"#e6e6e6\"/>\n<path d=\"{axes}\" stroke=\"#444\" fill=\"none\"/>\n\
             {labels}<text transform=\"translate(13 {}) rotate(-90)\" text-anchor=\"middle\">\
             Recall (%)</text>\n",
            (TOP + BOTTOM) / 2.0
        )
    }

    fn curve(&self, number: usize) -> String {
        let points = &self.series[number].points;
        let colour = COLOURS[number % COLOURS.len()];
        let has_bars = self.style == PlotStyle::Measurements && points.len() <= FEW_VALUES;
        // Error bars stand side by side, or they would hide each other.
        let gap = if has_bars { (INSET / self.series.len() as f64).min(4.0) } else { 0.0 };
        let nudge = gap * (number as f64 - (self.series.len() - 1) as f64 / 2.0);
        let at = |point: &PlotPoint, y| {
            format!("{:.1} {:.1}", self.x.place(point.x) + nudge, height_of(y))
        };
        let mut line: Vec<_> = points.iter().map(|point| at(point, point.y)).collect();
        line.dedup();
        let Some(last) = line.len().checked_sub(1) else { return String::new() };
        let intervals = match self.style {
            PlotStyle::Path => String::new(),
            PlotStyle::Measurements if has_bars => {
                let bar = |p| format!("M{}m-2 0h4m-2 0L{}m-2 0h4", at(p, p.low), at(p, p.high));
                let bars: String = points.iter().map(bar).collect();
                format!("<path d=\"{bars}\" stroke=\"{colour}\" opacity=\".6\" fill=\"none\"/>\n")
            }
            PlotStyle::Measurements => {
                let highs = points.iter().map(|p| at(p, p.high));
                let lows = points.iter().map(|p| at(p, p.low));
                let outline = highs.chain(lows.rev()).collect::<Vec<_>>().join("L");
                format!("<path d=\"M{outline}z\" fill=\"{colour}\" opacity=\".13\"/>\n")
            }
        };
        let marked = if self.style == PlotStyle::Path { &line[last..] } else { &line[..] };
        intervals + &stroke(number, &line, marked)
    }

    /// The legend, and the height of the plot with it.
    fn legend(&self) -> (String, f64) {
        let mut svg = String::new();
        let mut x = LEFT;
        let mut y = BOTTOM + 3.4 * LINE_HEIGHT;
        for (number, series) in self.series.iter().enumerate() {
            let width = 34.0 + series.name.chars().count() as f64 * LETTER * 0.9;
            if x > LEFT && x + width > WIDTH {
                x = LEFT;
                y += LINE_HEIGHT;
            }
            let along = |distance: f64| format!("{:.1} {:.1}", x + distance, y - 4.0);
            svg += &stroke(number, &[along(0.0), along(18.0)], &[along(9.0)]);
            svg += &text(x + 23.0, y, "start", &series.name);
            x += width;
        }
        (svg, (y + 10.0).round())
    }
}

/// The line of the series with this number, and its markers.
fn stroke(number: usize, line: &[String], marked: &[String]) -> String {
    let colour = COLOURS[number % COLOURS.len()];
    let marker = MARKERS[number % MARKERS.len()];
    let markers: String = marked.iter().map(|place| format!("M{place}{marker}")).collect();
    format!(
        "<path d=\"M{}\" stroke=\"{colour}\" stroke-width=\"1.5\" stroke-linejoin=\"round\" \
         stroke-dasharray=\"{}\" fill=\"none\"/>\n<path d=\"{markers}\" fill=\"{colour}\"/>\n",
        line.join("L"),
        DASHES[number % DASHES.len()],
    )
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", escape(words))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> String {
        axis.ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_the_measured_values_if_they_fit_and_round_numbers_if_not() {
        assert_eq!(labels(Axis::at("", &[-6.0, 8.0, 30.0])), "−6 8 30");
        assert_eq!(labels(Axis::at("", &[0.95, 0.999, 1.001, 1.05])), "0.96 0.98 1.00 1.02 1.04");
        assert_eq!(labels(Axis::spanning("", -325.0, 325.0)), "−300 −200 −100 0 100 200 300");
    }
}
