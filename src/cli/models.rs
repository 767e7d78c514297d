//! The commands that take models and no formula: `info`, `distribution`, `export` and `equiv`.

use std::io::IsTerminal;
use std::sync::Arc;

use clap::ValueEnum;
use mc::{ModelSpec, Options, Verdict};

use super::args::{Distribution, Equiv, Export, Info};
use super::console::{Console, Printer};
use super::error::{Error, Result};
use super::options::set;
use super::outputs::{Status, is_stdout, send};
use super::supervisor::Supervisor;
use crate::report;
use crate::utilities::output::check_outputs;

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

pub(super) fn distribution(args: Distribution, console: &Arc<Console>) -> Result<Status> {
    let (model, times) = (ModelSpec::file(&args.model), args.time);
    check_outputs(Some(args.csv.as_path()).filter(|path| !is_stdout(path)), &model.files())?;
    let options = set(args.model_args.options(), args.epsilon, Options::epsilon);
    let found = Supervisor::new(options, &args.resources, console)
        .run(move |options| model.distribution(&times, options))?;
    send(&args.csv, &|out| report::distribution::csv(&found, out), console)?;
    Ok(Status::Answered)
}

pub(super) fn export(args: Export, console: &Arc<Console>) -> Result<Status> {
    let model = ModelSpec::file(&args.model);
    let format =
        args.format.and_then(|it| it.to_possible_value()).map(|it| it.get_name().to_owned());
    let supervisor = Supervisor::new(args.model_args.options(), &args.resources, console);
    if is_stdout(&args.output) && (format.is_some() || args.output.extension().is_none()) {
        let format = format.ok_or_else(|| Error::input("to print a model, name its --format"))?;
        if format == "umb" && std::io::stdout().is_terminal() {
            return Err(Error::input("UMB is binary; send it to a file or a pipe"));
        }
        let out = Printer(Arc::clone(console));
        return match supervisor.run(move |options| model.export_to(out, &format, options)) {
            Err(error) if !console.is_closed() => Err(error),
            _ => Ok(Status::Answered),
        };
    }
    let written =
        supervisor.run(move |options| model.export(args.output, format.as_deref(), options))?;
    console.print(|out| {
        let mut files = written.iter().filter(|file| !is_stdout(file));
        files.try_for_each(|file| writeln!(out, "wrote {}", file.display()))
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
