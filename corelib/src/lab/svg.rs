//! The few SVG elements that the pictures need. All text passes through here, and is escaped.

use std::fmt::Write;

use super::wording;

/// The width of a character of text, which is set in a monospaced font so that it can be fitted.
const CHARACTER_WIDTH: f64 = 7.3;

pub struct Svg(String);

/// Which part of a text stands at its position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

fn escaped(text: &str) -> String {
    let text = super::on_one_line(text).replace(['\u{FFFE}', '\u{FFFF}'], " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// As much of a text as fits a width, or nothing if too little would.
pub fn fitted(text: &str, width: f64) -> String {
    match (width / CHARACTER_WIDTH) as usize {
        room @ ..4 if wording::width(text) > room => String::new(),
        room => wording::cut(text, room),
    }
}

impl Svg {
    pub fn new(width: f64, height: f64) -> Self {
        Self(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"monospace\" font-size=\"12\" fill=\"#1c1c1c\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n"
        ))
    }

    /// Draws text. The mouse pointer passes through it, so that the shape underneath still shows its tooltip.
    pub fn text(&mut self, [x, y]: [f64; 2], anchor: Anchor, text: &str) {
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        let text = escaped(text);
        if !text.is_empty() {
            let style = format!(r#"text-anchor="{anchor}" pointer-events="none""#);
            let _ = writeln!(self.0, r#"<text x="{x:.1}" y="{y:.1}" {style}>{text}</text>"#);
        }
    }

    pub fn rectangle(&mut self, [x, y]: [f64; 2], [width, height]: [f64; 2], colour: &str, tooltip: &str) {
        let shape = format!(r#"x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" rx="2""#);
        let _ = writeln!(self.0, r#"<rect {shape} fill="{colour}"><title>{}</title></rect>"#, escaped(tooltip));
    }

    pub fn line(&mut self, points: &[[f64; 2]], colour: &str, width: f64) {
        let points: Vec<_> = points.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        let style = format!(r#"fill="none" stroke="{colour}" stroke-width="{width}" stroke-linejoin="round""#);
        let _ = writeln!(self.0, r#"<polyline points="{}" {style}/>"#, points.join(" "));
    }

    pub fn ring(&mut self, [x, y]: [f64; 2], colour: &str) {
        let style = format!(r#"fill="white" stroke="{colour}" stroke-width="2""#);
        let _ = writeln!(self.0, r#"<circle cx="{x:.1}" cy="{y:.1}" r="4.5" {style}/>"#);
    }

    /// A patch of colour and what it means. Answers the width taken.
    pub fn key(&mut self, [x, y]: [f64; 2], colour: &str, meaning: &str) -> f64 {
        self.rectangle([x, y - 10.0], [12.0, 12.0], colour, meaning);
        self.text([x + 18.0, y], Anchor::Start, meaning);
        wording::width(meaning) as f64 * CHARACTER_WIDTH + 40.0
    }

    pub fn finish(self) -> String {
        self.0 + "</svg>\n"
    }
}
