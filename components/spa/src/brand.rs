//! The operator's logo, and their colour made readable. A wrong setting gives our own look, and
//! /healthz names it: it must not keep anyone from signing out.

use crate::asset::{self, Asset};
use curfew_core::{
    Result,
    http::{Request, Response, no_such_route},
    settings::{AccentColor, Image, Logo},
};
use curfew_spin::settings;

type Color = [u8; 3];

/// WCAG 2.2 §1.4.3.
const LEAST_CONTRAST: f64 = 4.5;
const WHITE: Color = [255; 3];
const BLACK: Color = [0; 3];
/// `--page` and `--card` of style.css.
const LIGHT: [Color; 2] = [[0xf4, 0xf4, 0xf9], WHITE];
const DARK: [Color; 2] = [[0x11, 0x11, 0x1b], [0x1c, 0x1c, 0x2b]];

pub async fn logo(request: &Request) -> Result<Response> {
    let response = match settings::get::<Logo>().await.ok().and_then(|logo| logo.0.as_ref()) {
        Some(Image { media_type, bytes }) => Asset::plain(media_type, bytes).answer(request),
        None => asset::find("icon.svg").ok_or_else(no_such_route)?.answer(request),
    };
    // An SVG file that is opened by itself could otherwise run script on our origin.
    Ok(response.header(
        "content-security-policy",
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox",
    ))
}

pub async fn accent(request: &Request) -> Response {
    let color = settings::get::<AccentColor>().await.ok().and_then(|accent| accent.0);
    let sheet = color.map(|color| {
        let (light, dark) = (scheme(color, LIGHT, BLACK), scheme(color, DARK, WHITE));
        format!(":root{{{light}}}@media (prefers-color-scheme:dark){{:root{{{dark}}}}}")
    });
    Asset::plain("text/css; charset=utf-8", sheet.unwrap_or_default().as_bytes()).answer(request)
}

/// Moves `color` towards `ink` until it can be read on every background, and they on it.
fn scheme(color: Color, [page, card]: [Color; 2], ink: Color) -> String {
    let soft = mix(card, color, 0.12);
    let is_readable =
        |shade: &Color| [page, card, soft].iter().all(|b| contrast(*shade, *b) >= LEAST_CONTRAST);
    let accent = (0..=50).map(|step| mix(color, ink, f64::from(step) / 50.0)).find(is_readable);
    let [accent, on_accent, soft] =
        [accent.unwrap_or(ink), card, soft].map(|[r, g, b]| format!("#{r:02x}{g:02x}{b:02x}"));
    format!("--accent:{accent};--on-accent:{on_accent};--soft:{soft}")
}

fn mix([r1, g1, b1]: Color, [r2, g2, b2]: Color, share: f64) -> Color {
    [(r1, r2), (g1, g2), (b1, b2)]
        .map(|(from, to)| (f64::from(from) * (1.0 - share) + f64::from(to) * share).round() as u8)
}

fn contrast(first: Color, second: Color) -> f64 {
    let [first, second] = [first, second].map(|color| luminance(color) + 0.05);
    first.max(second) / first.min(second)
}

fn luminance(color: Color) -> f64 {
    let [r, g, b] = color.map(|channel| match f64::from(channel) / 255.0 {
        low @ ..=0.04045 => low / 12.92,
        high => ((high + 0.055) / 1.055).powf(2.4),
    });
    0.2126 * r + 0.7152 * g + 0.0722 * b
}
