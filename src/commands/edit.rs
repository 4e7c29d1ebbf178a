use anyhow::Result;
use earmark_core::TrackId;

use super::Status;
use super::list::Layout;
use crate::options::{Options, key_and_value};
use crate::output::Output;
use crate::output::table::Column;

/// Set a track's tags in the catalogue
///
/// The file is not touched, and adding it again keeps these tags.
#[derive(clap::Args)]
pub struct Edit {
    /// The track's id, as shown by `list`
    id: TrackId,
    /// Tags such as title=Yesterday; an empty value removes the tag
    #[arg(required = true, value_name = "KEY=VALUE", value_parser = key_and_value)]
    tags: Vec<(String, String)>,
}

impl Edit {
    pub fn run(self, options: &Options) -> Result<Status> {
        let track = options.store()?.edit(self.id, &self.tags.into_iter().collect())?;
        let mut layout = Layout::default();
        layout.fit(&track);
        let mut output = Output::new(options.format, &layout.columns());
        output.write(&layout.row(&track))?;
        let tags = track.all_tags();
        let names = Column::fitting(tags.keys());
        for (name, value) in &tags {
            output.say(&format!("  {}{value}", names.cell(name)))?;
        }
        Ok(Status::Done)
    }
}
