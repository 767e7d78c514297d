//! The commands that take models and no formula: `info`, `export` and `equiv`.

use std::sync::Arc;

use clap::ValueEnum;
use mc::{ModelSpec, Verdict};

use super::args::{Equiv, Export, Info};
use super::console::Console;
use super::error::Result;
use super::outputs::{Status, refuse_overwriting};
use super::supervisor::Supervisor;
use crate::report;

pub(super) fn info(args: Info, console: &Arc<Console>) -> Result<Status> {
    let model = ModelSpec::file(&args.model);
    let summary = Supervisor::new(args.model_args.options(), &args.resources, console)
        .run(move |options| model.info(options))?;
    console.print(|out| match args.json {
        true => report::summary::json(&summary, out),
        false => report::summary::text(&args.model.to_string_lossy(), &summary, out),
    })?;
    Ok(Status::Answered)
}

pub(super) fn export(args: Export, console: &Arc<Console>) -> Result<Status> {
    refuse_overwriting(&args.output, &[&args.model])?;
    let (model, format) =
        (ModelSpec::file(&args.model), args.format.and_then(|it| it.to_possible_value()));
    let written = Supervisor::new(args.model_args.options(), &args.resources, console).run(
        move |options| model.export(args.output, format.as_ref().map(|it| it.get_name()), options),
    )?;
    console.print(|out| {
        written.iter().try_for_each(|file| writeln!(out, "wrote {}", file.display()))
    })?;
    Ok(Status::Answered)
}

pub(super) fn equiv(args: Equiv, console: &Arc<Console>) -> Result<Status> {
    let paths = [args.left, args.right];
    let names = paths.clone().map(|path| path.display().to_string());
    let [left, right] = paths.map(ModelSpec::file);
    let comparison = Supervisor::new(args.model_args.options(), &args.resources, console)
        .run(move |options| left.equiv(&right, options))?;
    console.print(|out| match args.json {
        true => report::equivalence::json(&comparison, out),
        false => report::equivalence::text(&names, &comparison, out),
    })?;
    let verdict = if comparison.difference.is_none() { Verdict::Holds } else { Verdict::Fails };
    Ok(Status::of_verdict(verdict, args.assert))
}
