//! Moving a shard to a later version of its engine. Every step may be repeated after a crash.
//!
//! The old log holds fingerprints of the old version, so a new log is created from an upgraded
//! replica. The shard keeps its number, and so its tracks keep their ids.

use std::path::Path;

use earmark_core::unstable::sharding::{Replica, allow_replica, identity};
use earmark_core::{Catalogue, Result, Search, UpgradeEvent, UpgradeOptions, UpgradeReport};

use super::joining;
use crate::broker::{Broker, Link};
use crate::failure;
use crate::log::{self, LogHeader, check_name};
use crate::registry::Listing;

impl Broker {
    /// Moves the stopped shard called `name` to its engine's newest version: upgrades its replica
    /// in `folder` as [`Catalogue::upgrade`] does, and creates a new log from it. Its other
    /// replicas must then start from empty folders. The cluster answers again once every shard has
    /// the same version.
    ///
    /// It is safe to call again after any failure.
    ///
    /// # Errors
    /// `Error::Remote` if a replica is running, if this one lacks some of the shard's changes, or
    /// if the broker is unreachable. Otherwise as for [`Catalogue::upgrade`].
    pub fn upgrade_shard(
        &self,
        name: &str,
        folder: &Path,
        options: &UpgradeOptions,
        progress: impl FnMut(UpgradeEvent),
    ) -> Result<UpgradeReport> {
        let replica = Replica(Catalogue::open(folder)?);
        let mut options = options.clone();
        allow_replica(&mut options);
        self.expect_stopped(name)?;
        self.wait(check(&self.link, name, &replica))?;
        let report = replica.0.upgrade(&options, progress)?;
        // That may have taken hours, so everything is checked again.
        self.expect_stopped(name)?;
        self.wait(replace_log(&self.link, name, &replica))?;
        Ok(report)
    }
}

async fn replace_log(link: &Link, name: &str, replica: &Replica) -> Result<()> {
    let (listing, logged) = check(link, name, replica).await?;
    let engine = identity(replica.0.engine());
    if listing.log_header.engine == *engine {
        return Ok(());
    }
    if logged.is_some_and(|logged| logged == listing.log_header) {
        link.delete_stream(&log::stream(name)).await?;
    }
    let (log_header, origin) = joining::join_log(link, name, replica).await?;
    link.relist(&log_header, listing.number).await?;
    joining::claim_seeds(link, listing.number, origin.as_ref()).await
}

/// The shard's listing, and the first record of its log. After an interrupted upgrade that log may
/// be gone, or be the new one.
async fn check(link: &Link, name: &str, replica: &Replica) -> Result<(Listing, Option<LogHeader>)> {
    check_name(name)?;
    let listing = link.listings(&[]).await?.into_iter().find(|one| one.name() == name);
    let listing = listing.ok_or_else(|| failure(format!("there is no shard {name}")))?;
    let folder = replica.0.info()?.path;
    let engine = identity(replica.0.engine());
    let reject = |cause| Err(failure(format!("the catalogue in {} {cause}", folder.display())));

    let logged = joining::read_header(link, name).await?;
    let follows = |log: &str| {
        listing.log_header.log == log || logged.as_ref().is_some_and(|new| new.log == log)
    };
    let listed = &listing.log_header.engine;
    let is_related = engine.name == listed.name && engine.version >= listed.version;
    let Some(mark) = replica.log_position()?.filter(|mark| is_related && follows(&mark.log)) else {
        return reject(format!("is not a replica of the shard {name} as it is now"));
    };
    if logged.as_ref() == Some(&listing.log_header)
        && mark.position != link.end_of(&log::stream(name)).await?
    {
        return reject(format!(
            "lacks the latest changes to the shard {name}; choose a replica that has them, or run \
             this one until it is ready"
        ));
    }
    Ok((listing, logged))
}
