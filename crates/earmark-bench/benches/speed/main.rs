//! Times each stage of adding and searching, and the whole beside peers in the same run: decoding
//! alone, ffmpeg if it is installed, and the crate audiofp. All times are CPU time.

mod adding;
mod searching;
mod versions;

use anyhow::Result;
use earmark_bench::Material;

fn main() -> Result<()> {
    let material = Material::from_environment()?;
    let (catalogue, peer) = adding::measure(&material)?;
    searching::beside_peer(&catalogue, &peer, &material)?;
    searching::by_stage(&catalogue, &material)?;
    versions::compare(&material)
}
