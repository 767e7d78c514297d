//! The tables and figures of Cloth 2006, chapters 5 and 6.

use crate::support::{Scratch, assert_near, json, result};

const DEVICE: &str = "papers/cloth-2006/device.mrm";
const GFS: &str = "papers/cloth-2006/gfs.prism";
const SURVIVAL: &str = "papers/cloth-2006/gfs-survival.toml";

#[test]
fn the_engines_reproduce_the_published_digits() {
    for row in csv::Reader::from_path("papers/cloth-2006/published.csv").unwrap().records() {
        let row = row.unwrap();
        let formula = format!("P=?[empty U[0,{}][0,{}] !intact]", &row[3], &row[4]);
        let mut arguments =
            vec![DEVICE, &formula, "--all-states", "--epsilon", "1e-11", "--engine", &row[1]];
        match (&row[1], &row[2]) {
            ("paths", _) => arguments.extend(["--weight", "1e-10"]),
            (_, "") => {}
            (_, step) => arguments.extend(["--step", step]),
        }
        let states = &result(&arguments)["states"];
        for state in 0..2 {
            let distance =
                states[state]["value"].as_f64().unwrap() - row[5 + state].parse::<f64>().unwrap();
            assert!(distance.abs() < 2e-10, "{row:?} is off by {distance:e}");
        }
    }
}

#[test]
fn both_schemes_contradict_table_5_8() {
    for (engine, step) in [("discretisation", "0.00625"), ("markovian", "0.1")] {
        let formula = "P=?[empty U[1,5](20,50] !intact]";
        assert_near(
            &result(&[DEVICE, formula, "--engine", engine, "--step", step]),
            0.0129626534,
            5e-4,
        );
    }
}

/// The whole table is a slow case in `tests/cases/large`, which has the expected values.
#[test]
fn table_6_2_holds_for_light_disasters_at_the_first_level() {
    let text = std::fs::read_to_string(SURVIVAL).unwrap();
    let mut parts = text.split("[[require]]");
    let mut kept = vec![parts.next().unwrap()];
    kept.extend(parts.filter(|part| part.contains("level1") && part.contains("_light")));
    let scratch = Scratch::new();
    let file = scratch.file("part.toml", kept.join("[[require]]"));
    let output = json(&["survive", GFS, &file, "--const", "M=80"]);
    assert_eq!(output["model"], serde_json::json!({"states": 38406, "transitions": 260885}));
    assert_eq!(output["verdict"], "holds");

    let table: serde_json::Value =
        serde_json::from_str(include_str!("../cases/large/survival.json")).unwrap();
    for (index, name) in ["soft_light/level1", "hard_light/level1"].into_iter().enumerate() {
        let (result, expected) = (&output["results"][index], &table[0]["measures"][name]);
        let distance = result["value"].as_f64().unwrap() - expected.as_f64().unwrap();
        assert!(distance.abs() <= 1e-6, "{result} is not {expected}");
    }
}

#[cfg(unix)]
#[test]
fn the_script_regenerates_a_table_and_a_figure() {
    let scratch = Scratch::new();
    let command = format!(
        "'{}/papers/cloth-2006/reproduce' table-5.3 figure-6.1",
        env!("CARGO_MANIFEST_DIR")
    );
    let (status, output) = crate::manual::shell(&command, scratch.path("").as_ref());
    assert_eq!(status, Some(0), "{output}");
    // The row that the printed table has lost.
    assert!(output.contains("0.13084146") && output.contains("0.10924388"), "{output}");
    assert!(std::fs::read_to_string(scratch.path("figure-6.1.html")).unwrap().contains("<svg"));
}
