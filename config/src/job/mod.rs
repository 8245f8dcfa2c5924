//! Job files. A job is planned and checked whole against the rig here, before anything can move.

mod correction;
mod cutting;
mod draft;
mod experiment;
mod feature;
mod film;
mod fixed_tool;
mod item;
mod layout;
mod limits;
mod placing;
mod recipe;
mod relief;
mod relief_rows;
mod surface;
mod wishes;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use nanomill_models::planning::drawing::{Greyscale, Selection, Shape};
use nanomill_models::planning::economy::Costs;
use nanomill_models::planning::film::Film;
use nanomill_models::planning::pattern::Placement;
use nanomill_models::planning::plan::Plan;
use nanomill_models::planning::target::Target;

use crate::rig::Rig;
use crate::section::{self, Document, Result, Section};
use crate::source::Source;
use crate::{profile, shipped};
pub use correction::Correction;
pub use draft::{Draft, Figure};
pub use experiment::MAX_REPEATED_PASSES;
use recipe::Recipes;
pub use wishes::{Corner, ImageReader, Mark, OnImage, Wishes};

const KEYS: &[&str] = &[
    "name",
    "profile",
    "repeat",
    "target",
    "process",
    "pattern",
    "costs",
    "overcut",
    "place",
    "image",
    "alignment_mark",
    "pivot_um",
    "film",
];
/// For all of a job's drawings and pictures together.
pub const MAX_ATTACHED_BYTES: usize = 128 << 20;

/// A job with everything that it names: all that is needed to plan it again, on any machine.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JobFiles {
    pub job: Source,
    /// `None` where the job names a shipped profile.
    pub profile: Option<Source>,
    /// Drawings and pictures, by the name that the job gives them.
    pub attachments: BTreeMap<String, Vec<u8>>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Job {
    pub name: String,
    pub plan: Plan,
}

/// A job, with what it asks for.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Design {
    pub job: Job,
    pub wishes: Wishes,
    /// It is empty where the shapes were planned one by one.
    pub target: Target,
    pub film: Option<Film>,
    /// Set where it is placed on an image.
    pub corner: Option<Corner>,
}

impl Design {
    /// As it is drawn, so no more than the film's thickness.
    pub fn deepest_nm(&self) -> f64 {
        film::deepest_nm(&self.job.plan, &self.target)
    }

    pub fn place(&mut self, placement: Placement) {
        self.job.plan.cuts.iter_mut().for_each(|cut| cut.place(placement));
        self.target.place(placement);
    }
}

/// How shapes become cuts. A job that is partly cut goes on in the style that it began in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// As the first release had it: each shape by itself, and a lift after every row.
    First,
    /// Shapes that touch are merged, and doubled lines are dropped.
    Merged,
    /// The same, and a fill's rows are joined.
    Joined,
}

/// Why a drawing or picture cannot be used.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Unreadable {
    pub cause: String,
    pub remedy: String,
}

/// The readers of drawings and pictures. They are passed in, because this crate knows no file format but its own.
#[derive(Debug, Clone, Copy)]
pub struct Importers {
    pub drawing: fn(&[u8], &Selection) -> std::result::Result<Imported, Unreadable>,
    pub picture: fn(&[u8]) -> std::result::Result<Greyscale, Unreadable>,
}

/// The readers for a job that is planned from one surface. They give what a viewer shows of a file.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct AsShown {
    drawing: DrawingReader,
    picture: PictureReader,
    place: wishes::PlaceReader,
}

/// It is told which paths are to stay lines, by their width in µm.
type DrawingReader = fn(&[u8], &Selection, &dyn Fn(f64) -> bool) -> std::result::Result<Imported, Unreadable>;
/// It is told whether white is the deepest, so that what is transparent is never cut.
type PictureReader = fn(&[u8], bool) -> std::result::Result<Greyscale, Unreadable>;

impl AsShown {
    pub const fn new(drawing: DrawingReader, picture: PictureReader, place: wishes::PlaceReader) -> Self {
        Self { drawing, picture, place }
    }
}

/// A drawing's shapes, and notes on what was left out.
pub type Imported = (Vec<Shape>, Vec<String>);

impl JobFiles {
    /// A job that names no file.
    pub fn alone(job: Source) -> Self {
        Self { job, profile: None, attachments: BTreeMap::new() }
    }

    /// Reads a job, and the files that it names by a path from its own folder.
    pub fn read(path: &Path) -> Result<Self> {
        let job = Source::read(path)?;
        let document = Document::parse(&job)?;
        let root = document.root(KEYS)?;
        let name = root.get("profile").text()?.required()?;
        let profile_path = job.folder().join(&name);
        let own = shipped::find(shipped::PROFILES, &name).is_none() && profile_path.is_file();

        let (mut attachments, mut room) = (BTreeMap::new(), MAX_ATTACHED_BYTES);
        for field in with_files(&root)?.iter().map(|section| section.get("file")) {
            let Some(name) = field.text()?.value.filter(|name| !attachments.contains_key(name)) else {
                continue;
            };
            let mut bytes = Vec::new();
            File::open(job.folder().join(&name))
                .and_then(|file| file.take(room as u64 + 1).read_to_end(&mut bytes))
                .map_err(|error| {
                    field.error(
                        format!("{name} cannot be read: {error}"),
                        "Give its path from the job's folder.",
                    )
                })?;
            room = room
                .checked_sub(bytes.len())
                .ok_or_else(|| field.error("takes the job's files past 128 MiB", "Split the job."))?;
            attachments.insert(name, bytes);
        }
        Ok(Self {
            profile: own.then(|| Source::read(&profile_path)).transpose()?,
            attachments,
            job: job.clone(),
        })
    }

    /// A job with files that came from no folder, as a browser sends them. They are matched by their last name.
    pub fn uploaded(job: Source, others: &[(String, Vec<u8>)]) -> Result<Self> {
        fn last_name(path: &str) -> &str {
            path.rsplit(['/', '\\']).next().unwrap_or(path)
        }
        let find = |path: &str| {
            let last = last_name(path);
            others
                .iter()
                .find(|(name, _)| name == last)
                .or_else(|| others.iter().find(|(name, _)| name.eq_ignore_ascii_case(last)))
        };
        let document = Document::parse(&job)?;
        let root = document.root(KEYS)?;
        let name = root.get("profile").text()?.required()?;
        let own = find(&name).filter(|_| shipped::find(shipped::PROFILES, &name).is_none());
        let mut attachments = BTreeMap::new();
        for field in with_files(&root)?.iter().map(|section| section.get("file")) {
            let Some(path) = field.text()?.value.filter(|path| !attachments.contains_key(path)) else {
                continue;
            };
            let (_, bytes) = find(&path)
                .ok_or_else(|| field.error(format!("{path} was not uploaded"), "Add it to the files."))?;
            if attachments.keys().any(|earlier: &String| last_name(earlier) == last_name(&path)) {
                return Err(field.error(
                    format!("{path} cannot be told from another of the job's files"),
                    "Give each its own name.",
                ));
            }
            attachments.insert(path, bytes.clone());
        }
        let profile = own.map(|(name, bytes)| Source::decode(name.clone(), bytes)).transpose()?;
        Ok(Self { profile, attachments, job: job.clone() })
    }

    /// Has the job ask for the next free place, whatever it asked for before. The rest of its text stays as it is.
    pub fn move_to_next_free(&mut self) -> Result<()> {
        let written = Document::parse(&self.job)?.root(KEYS)?.get("place").value.map(|value| value.span());
        match written {
            Some(span) => self.job.text.replace_range(span, "\"next_free\""),
            None => self.job.text.insert_str(0, "place = \"next_free\"\n"),
        }
        Ok(())
    }

    /// The attachment that is the image which the job is placed on.
    pub fn image_name(&self) -> Result<Option<String>> {
        let document = Document::parse(&self.job)?;
        Ok(wishes::image_section(&document.root(KEYS)?)?.get("file").text()?.value)
    }

    /// The profile's text, shipped or not.
    pub fn profile_source(&self) -> Result<Source> {
        let document = Document::parse(&self.job)?;
        let field = document.root(KEYS)?.get("profile");
        let name = field.text()?.required()?;
        self.profile.clone().or_else(|| shipped::find(shipped::PROFILES, &name)).ok_or_else(|| {
            let names = shipped::names(shipped::PROFILES);
            let remedy =
                format!("{}The shipped profiles are {}. For another material, make your own with `nanomill calibrate`.", section::suggestion(&name, &names), names.join(", "));
            field.error(format!("{name} is neither a shipped profile nor a file beside the job"), remedy)
        })
    }

    /// Plans a job that has no drawing or picture.
    pub fn plan(&self, rig: &Rig) -> Result<Job> {
        self.plan_with(rig, Importers { drawing: |_, _| refuse(), picture: |_| refuse() })
    }

    /// It opens no file, so a daemon can plan what a client sent.
    pub fn plan_with(&self, rig: &Rig, importers: Importers) -> Result<Job> {
        self.lay_out(rig, importers, |_, _| refuse(), Style::Merged).map(|(job, _)| job)
    }

    /// Plans each shape alone, as earlier releases did. [`Self::design`] plans them as one surface.
    pub fn lay_out(
        &self,
        rig: &Rig,
        importers: Importers,
        images: ImageReader,
        style: Style,
    ) -> Result<(Job, Wishes)> {
        self.design(rig, (importers, None), images, style).map(|design| (design.job, design.wishes))
    }

    /// With readers `as_shown`, and a tool that vibrates, the job is planned from the one surface that it draws.
    pub fn design(
        &self,
        rig: &Rig,
        (importers, as_shown): (Importers, Option<AsShown>),
        images: ImageReader,
        style: Style,
    ) -> Result<Design> {
        let profile = profile::parse(&self.profile_source()?)?;
        let document = Document::parse(&self.job)?;
        let root = document.root(KEYS)?;
        let name = root.get("name").text()?.required()?;
        let recipes = Recipes::read(&root, &profile, rig, costs(&root)?)?;
        let files = item::Files {
            attachments: &self.attachments,
            importers,
            as_shown: as_shown.filter(|_| recipes.vibrates()),
        };
        let (wishes, corner) =
            Wishes::read(&root, files, (images, as_shown.map(|readers| readers.place)), &recipes)?;
        let (mut plan, mut target) = layout::lay_out(&root, &recipes, files, &wishes, style)?;
        recipes.film.iter().try_for_each(|own| film::check(&root, own, &mut plan, &mut target))?;
        let imaged = wishes.image.as_ref().filter(|_| plan.external.is_none());
        plan.notes.extend(imaged.and_then(|image| image.off_its_edge(&plan.cuts)));
        plan.notes.extend(imaged.filter(|_| corner == Some(Corner::Unknown)).map(OnImage::unplaced));
        Ok(Design { job: Job { name, plan }, wishes, target, film: recipes.film, corner })
    }
}

fn refuse<T>() -> std::result::Result<T, Unreadable> {
    Err(Unreadable {
        cause: "no reader was given for it".into(),
        remedy: "Use `plan_with` or `lay_out`.".into(),
    })
}

/// The tables that may name a file.
fn with_files<'a>(root: &Section<'a>) -> Result<Vec<Section<'a>>> {
    Ok([feature::sections(root)?, vec![wishes::image_section(root)?]].concat())
}

/// And whether they count the time between the feeds.
fn costs(root: &Section<'_>) -> Result<(Costs, bool)> {
    let section = root.section(
        "costs",
        &["tip_price", "rate_per_h", "tip_change_min", "bill_tip_changes", "count_overhead"],
    )?;
    let default = Costs::default();
    let costs = Costs {
        tip_price: section.get("tip_price").number(0.0..=1e9)?.or(default.tip_price),
        rate_per_h: section.get("rate_per_h").number(0.0..=1e9)?.or(default.rate_per_h),
        tip_change_min: section.get("tip_change_min").number(0.0..=1e4)?.or(default.tip_change_min),
        bill_tip_changes: section.get("bill_tip_changes").flag()?.or(default.bill_tip_changes),
    };
    Ok((costs, section.get("count_overhead").flag()?.or(false)))
}
