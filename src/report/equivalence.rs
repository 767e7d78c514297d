//! The output of `mc equiv`.

use std::io::{self, Write};

use mc::{Equivalence, Verdict};

use super::headline;
use super::json::{Json, object};

pub(crate) fn text(
    models: &[String; 2],
    comparison: &Equivalence,
    out: &mut dyn Write,
) -> io::Result<()> {
    let Equivalence { sizes, labels, rewards, actions, classes, difference, .. } = comparison;
    writeln!(out, "{}\n{}\n", headline(&models[0], sizes[0]), headline(&models[1], sizes[1]))?;
    for (what, names) in [("labels", labels), ("rewards", rewards), ("actions", actions)] {
        let names = names.iter().map(|name| if name.is_empty() { "unnamed" } else { name });
        let list = names.collect::<Vec<_>>().join(", ");
        writeln!(
            out,
            "{:18}{}",
            format!("{what} compared"),
            if list.is_empty() { "none" } else { &list }
        )?;
    }
    writeln!(out, "{:18}{classes}\n", "classes")?;
    match difference {
        None => writeln!(out, "The models are bisimilar."),
        Some(difference) => writeln!(out, "The models are not bisimilar: {difference}."),
    }
}

pub(crate) fn json(comparison: &Equivalence, out: &mut dyn Write) -> io::Result<()> {
    let bisimilar = comparison.difference.is_none();
    let document = object! {
        "models": Json::list(comparison.sizes),
        "bisimilar": bisimilar,
        "verdict": if bisimilar { Verdict::Holds } else { Verdict::Fails },
        "difference": comparison.difference.as_ref(),
        "classes": comparison.classes,
        "labels": Json::list(&comparison.labels),
        "rewards": Json::list(&comparison.rewards),
        "actions": Json::list(&comparison.actions),
    };
    document.write(out)
}
