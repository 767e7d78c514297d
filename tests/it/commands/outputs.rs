//! No output destroys anything. All files, links and pipes here lie in a temporary folder.

use std::fs;

use super::{DECAY, read};
use crate::support::{Scratch, assert_refused, mc, stdout};

const FORMULA: &str = "P=?[F<=1 done]";

/// Each command that writes one file, up to the flag that names it.
fn writers(model: &str) -> [Vec<&str>; 4] {
    [
        vec![model, FORMULA, "--csv"],
        vec![model, FORMULA, "--html"],
        vec!["distribution", model, "--csv"],
        vec!["export", model, "--format", "drn", "-o"],
    ]
}

fn with<'a>(command: &[&'a str], last: &'a str) -> Vec<&'a str> {
    [command, &[last]].concat()
}

fn protect(path: &str) {
    let mut permissions = fs::metadata(path).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(path, permissions).unwrap();
}

#[test]
fn a_read_only_file_stays() {
    let scratch = Scratch::new();
    let (model, old) = (scratch.file("m.mrm", DECAY), scratch.file("old", "precious"));
    protect(&old);
    for command in writers(&model) {
        assert_refused(&with(&command, &old), &["read-only"]);
    }
    assert_eq!(read(&old), "precious");
}

#[test]
fn no_input_is_overwritten() {
    let scratch = Scratch::new();
    let model = scratch.file("m.tra", "2 1\n0 1 1\n");
    let labels = scratch.file("m.lab", "0=\"done\"\n1: 0\n");
    for command in writers(&model) {
        assert_refused(&with(&command, &labels), &["is an input"]);
    }
    let properties = scratch.file("m.props", FORMULA);
    assert_refused(&[&model, "--props", &properties, "--csv", &properties], &["is an input"]);
    assert_refused(&["survive", &model, &properties, "--html", &properties], &["is an input"]);
    assert_refused(&["compare", &model, FORMULA, "--csv", &labels], &["is an input"]);
    let beside = scratch.path("m.txt");
    assert_refused(&["export", &model, "--format", "prism", "-o", &beside], &["m.lab is an input"]);
    assert!(!fs::exists(beside).unwrap());

    let text = scratch.file("m.mrm", DECAY);
    let loaded = mc::Model::load(&text).unwrap();
    let error = loaded.spec().export(&text, None, loaded.options()).unwrap_err();
    assert!(error.to_string().contains("is an input"), "{error}");
}

#[test]
fn an_export_replaces_all_its_files_or_none() {
    let scratch = Scratch::new();
    let (model, old) = (scratch.file("decay.mrm", DECAY), scratch.file("m.tra", "precious"));
    protect(&scratch.file("m.srew", "kept"));
    assert_refused(&["export", &model, "-o", &old], &["m.srew", "read-only"]);
    assert_eq!(
        (read(&old).as_str(), fs::read_dir(scratch.path("")).unwrap().count()),
        ("precious", 3)
    );
}

#[test]
fn two_outputs_cannot_share_a_file() {
    let scratch = Scratch::new();
    let model = scratch.file("m.mrm", DECAY);
    fs::create_dir(scratch.path("sub")).unwrap();
    let (new, roundabout) = (scratch.path("new"), scratch.path("sub/../new"));
    assert_refused(&[&model, FORMULA, "--csv", &new, "--html", &roundabout], &["one file"]);
}

#[test]
fn an_export_can_be_printed() {
    let scratch = Scratch::new();
    let model = scratch.file("m.mrm", DECAY);
    for (format, name) in
        [("mrm", "a.mrm"), ("prism", "a.pexp"), ("drn", "a.drn"), ("umb", "a.umb")]
    {
        let run = mc(&["export", &model, "-o", "-", "--format", format]).assert().success();
        let copy = scratch.file(name, &run.get_output().stdout);
        assert!(stdout(&[&copy, FORMULA]).contains("0.63212"), "{format}");
    }
    assert_refused(&["export", &model, "-o", "-"], &["--format"]);
    assert_refused(&["export", &model, "-o", "-", "--format", "mrmc"], &["several files"]);
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
    use std::process::Command;

    use super::*;

    #[test]
    fn links_are_written_through() {
        for index in 0..writers("").len() {
            let scratch = Scratch::new();
            let model = scratch.file("m.mrm", DECAY);
            let command = &writers(&model)[index];
            let [first, second, end, twin] =
                ["first", "second", "end", "twin"].map(|it| scratch.path(it));
            symlink("second", &first).unwrap();
            symlink("end", &second).unwrap();
            stdout(&with(command, &first));
            assert!(read(&end).contains("done"));

            fs::write(&end, "old").unwrap();
            fs::set_permissions(&end, fs::Permissions::from_mode(0o640)).unwrap();
            fs::hard_link(&end, &twin).unwrap();
            stdout(&with(command, &first));
            assert!(read(&twin).contains("done"));
            assert_eq!(fs::metadata(&end).unwrap().permissions().mode() & 0o777, 0o640);
            assert!([first, second].iter().all(|link| fs::read_link(link).is_ok()));
        }
    }

    #[test]
    fn links_do_not_hide_what_they_lead_to() {
        let scratch = Scratch::new();
        let model = scratch.file("m.mrm", DECAY);
        let [soft, hard, ring, dangling, new] =
            ["soft", "hard", "ring", "dangling", "new"].map(|it| scratch.path(it));
        symlink(&model, &soft).unwrap();
        fs::hard_link(&model, &hard).unwrap();
        symlink("ring", &ring).unwrap();
        symlink("new", &dangling).unwrap();
        for command in writers(&model) {
            assert_refused(&with(&command, &soft), &["is an input"]);
            assert_refused(&with(&command, &hard), &["is an input"]);
            assert_refused(&with(&command, &ring), &["cannot write"]);
        }
        assert_refused(&[&model, FORMULA, "--csv", &dangling, "--html", &new], &["one file"]);
        assert_eq!(read(&model), DECAY);
    }

    #[test]
    fn a_pipe_gets_the_output_once() {
        let scratch = Scratch::new();
        let (model, pipe, link) =
            (scratch.file("m.mrm", DECAY), scratch.path("pipe"), scratch.path("link"));
        assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        symlink(&pipe, &link).unwrap();
        let mut commands = writers(&model).to_vec();
        commands.push(vec!["export", &model, "--format", "prism", "-o"]);
        for command in commands {
            let reader = std::thread::spawn({
                let pipe = pipe.clone();
                move || read(&pipe)
            });
            stdout(&with(&command, &link));
            assert!(reader.join().unwrap().contains("done"));
        }
        assert!(fs::metadata(&link).unwrap().file_type().is_fifo());
        assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 3);
    }

    #[test]
    fn a_read_only_folder_gets_no_new_file() {
        let scratch = Scratch::new();
        let (model, folder) = (scratch.file("m.mrm", DECAY), scratch.path("locked"));
        fs::create_dir(&folder).unwrap();
        let old = scratch.file("locked/old.csv", "old");
        protect(&folder);
        assert_refused(
            &[&model, FORMULA, "--csv", &scratch.path("locked/new.csv")],
            &["read-only"],
        );
        assert_refused(&["example", "device", "-o", &folder], &["read-only"]);
        stdout(&[&model, FORMULA, "--csv", &old]);
        assert!(read(&old).contains("done"));
        fs::set_permissions(&folder, fs::Permissions::from_mode(0o755)).unwrap();
    }
}
