//! Compresses the assets, and writes the table that builds them into the component.

use anyhow::{Result, ensure};
use flate2::{Compression, write::GzEncoder};
use std::{env, fs, io::Write, path::Path};

fn main() -> Result<()> {
    let source = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../../static");
    println!("cargo::rerun-if-changed=../../static");
    let out = env::var("OUT_DIR")?;

    let mut paths = Vec::new();
    for entry in fs::read_dir(source.join("client"))?.chain(fs::read_dir(source.join("pages"))?) {
        paths.push(entry?.path());
    }
    paths.sort();
    let mut table = String::new();
    for path in paths {
        let media_type = match path.extension().and_then(|extension| extension.to_str()) {
            Some("js") => "text/javascript; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => continue,
        };
        let name = path.file_name().unwrap_or_default().display();
        ensure!(!table.contains(&format!("name: \"{name}\"")), "two files are named {name}");
        // The pages find the client in its own folder in the tree, and beside them when served.
        let plain = fs::read_to_string(&path)?.replace("'../client/", "'./");

        let mut gzip = GzEncoder::new(Vec::new(), Compression::best());
        gzip.write_all(plain.as_bytes())?;
        let mut brotli = brotli::CompressorWriter::new(Vec::new(), 4096, 11, 22);
        brotli.write_all(plain.as_bytes())?;

        table += &format!("Asset {{ name: \"{name}\", media_type: {media_type:?}, ");
        for (field, bytes) in [
            ("gzip", gzip.finish()?),
            ("brotli", brotli.into_inner()),
            ("plain", plain.into_bytes()),
        ] {
            let file = format!("{out}/{name}.{field}");
            fs::write(&file, bytes)?;
            table += &format!("{field}: include_bytes!({file:?}), ");
        }
        table += "},\n";
    }
    Ok(fs::write(format!("{out}/assets.rs"), format!("&[{table}]"))?)
}
