//! Spin's templates, like `a {{ b }}`.

/// The variables that a template names.
pub fn named_in(template: &str) -> impl Iterator<Item = &str> {
    template.split("{{").skip(1).filter_map(|rest| Some(rest.split_once("}}")?.0.trim()))
}

/// The template's text, or `None` if a variable has no value or a `{{` is not closed.
pub fn expand<'a>(template: &str, value_of: impl Fn(&str) -> Option<&'a str>) -> Option<String> {
    let mut parts = template.split("{{");
    let mut text = parts.next()?.to_owned();
    for part in parts {
        let (name, rest) = part.split_once("}}")?;
        text.extend([value_of(name.trim())?, rest]);
    }
    Some(text)
}

#[test]
fn a_value_is_not_expanded_again() {
    assert_eq!(expand("<{{ a }}>", |_| Some("{{ b }}")).unwrap(), "<{{ b }}>");
}
