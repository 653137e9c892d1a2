//! The operator's name, logo and colour.

use super::{FromVariables, Group, Variables, invalid};
use crate::Result;
use base64::{Engine, prelude::BASE64_STANDARD};

/// Its base64 still fits in one environment variable.
const MAX_LOGO_BYTES: usize = 90 * 1024;

/// The tenant's name on its pages.
pub struct DisplayName(pub String);

impl FromVariables for DisplayName {
    const GROUPS: &'static [Group] = &[Group::DisplayName, Group::Site];

    fn parse(variables: &Variables) -> Result<Self> {
        let name = variables.label("display_name")?.or(variables.label("app_name")?);
        Ok(Self(name.unwrap_or_default().to_owned()))
    }
}

pub struct Image {
    pub media_type: &'static str,
    pub bytes: Vec<u8>,
}

pub struct Logo(pub Option<Image>);

impl FromVariables for Logo {
    const GROUPS: &'static [Group] = &[Group::Logo];

    fn parse(variables: &Variables) -> Result<Self> {
        let Some(text) = variables.get("logo") else { return Ok(Self(None)) };
        let encoded = text.strip_prefix("data:").and_then(|rest| rest.split_once(";base64,"));
        let encoded: String = encoded.map_or(text, |(_, data)| data).split_whitespace().collect();
        let bytes = BASE64_STANDARD.decode(encoded).unwrap_or_else(|_| text.into());
        if bytes.len() > MAX_LOGO_BYTES {
            return Err(invalid("logo", "is over 90 KiB"));
        }
        let media_type = media_type(&bytes).ok_or_else(|| {
            invalid(
                "logo",
                "must hold the image itself: the text of an SVG file, or an SVG, PNG, JPEG or WebP \
                 file in base64. The pages load nothing from a URL or a path",
            )
        })?;
        Ok(Self(Some(Image { media_type, bytes })))
    }
}

fn media_type(bytes: &[u8]) -> Option<&'static str> {
    let is_svg = |text: &str| {
        text.trim_start_matches('\u{feff}').trim_start().starts_with('<') && text.contains("<svg")
    };
    match bytes {
        [0x89, b'P', b'N', b'G', ..] => Some("image/png"),
        [0xff, 0xd8, 0xff, ..] => Some("image/jpeg"),
        [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => Some("image/webp"),
        _ => str::from_utf8(bytes).is_ok_and(is_svg).then_some("image/svg+xml"),
    }
}

/// Red, green and blue.
pub struct AccentColor(pub Option<[u8; 3]>);

impl FromVariables for AccentColor {
    const GROUPS: &'static [Group] = &[Group::AccentColor];

    fn parse(variables: &Variables) -> Result<Self> {
        let Some(text) = variables.get("accent_color") else { return Ok(Self(None)) };
        let digits =
            text.trim_start_matches('#').chars().map(|c| u8::try_from(c.to_digit(16)?).ok());
        match digits.collect::<Option<Vec<u8>>>().as_deref() {
            Some(&[r, g, b]) => Ok(Self(Some([r, g, b].map(|digit| digit * 17)))),
            Some(&[r1, r2, g1, g2, b1, b2]) => {
                Ok(Self(Some([r1 * 16 + r2, g1 * 16 + g2, b1 * 16 + b2])))
            }
            _ => Err(invalid("accent_color", "must be a colour in hexadecimal, like 0b6e4f")),
        }
    }
}
