use itertools::Itertools;
use serde_json::json;

use super::*;
use crate::base::input::Lines;
use crate::base::table::Table;

/// Rows as the first release wrote them. Every later one must read them.
const STORED_JSON_LINES: &str = r#"{"model":"größe/m.prism","const":"N=2,p=0.5","robust":null,"algorithm":"zielonka","property":"Pmax=? [F \"a\"]","status":"ok","states":12313,"seconds":1.234,"megabytes":20.5,"name":"=best","class":"between","value":2.5e-7,"agrees":true,"reference":2.5e-7,"property_file":"größe/m.props","format":"rprism-rows/1"}
{"model":"m.jani","const":"","robust":"L1:drift","algorithm":"rppi","property":"P=1 [F a]","status":"timeout","states":null,"seconds":60.25,"megabytes":null,"reason":"stopped; 'late', é","range":[0,0.5],"options":"almost-sure","properties":1,"benchmark":"Lake","radius":1.5,"format":"rprism-rows/1"}
"#;

fn parse(text: &str) -> Result<(Vec<Row>, Option<Problem>), Error> {
    parse_rows("rows", text.to_owned())
}

fn stored() -> Vec<Row> {
    parse(STORED_JSON_LINES).unwrap().0
}

fn formats() -> [(&'static str, Format); 2] {
    [("rows.jsonl", Format::JsonLines), ("rows.csv", Format::csv(&[]))]
}

#[test]
fn rows_are_written_as_they_were_stored() {
    assert_eq!(Format::JsonLines.whole_file(&stored()), STORED_JSON_LINES);
    let csv = Format::csv(&[]).whole_file(&stored());
    assert_eq!(parse(&csv).unwrap().0, stored());
    insta::assert_snapshot!(csv);
}

#[test]
fn counts_of_any_size_and_infinite_rewards_are_kept_exactly() {
    let huge = "9094947017729282379150390625";
    let line = format!(
        r#"{{"model":"m","const":"","robust":null,"algorithm":"","property":"","status":"ok","states":{huge},"seconds":1.0,"megabytes":null,"infinite":true,"finite_states":{huge},"reference":"infinity","other_inputs":["a.hoa"],"format":"rprism-rows/1"}}"#
    );
    let rows = parse(&line).unwrap().0;
    assert_eq!(Format::JsonLines.whole_file(&rows).trim_end(), line);
    let csv = Format::csv(&[]).whole_file(&rows);
    assert_eq!((csv.matches(huge).count(), parse(&csv).unwrap().0), (2, rows));
}

#[test]
fn every_member_has_a_column() {
    let members = json!(Row::default());
    let names = members.as_object().unwrap().keys();
    assert!(names.clone().all(|name| kind_of(name).is_some()));
    assert!(names.zip(COLUMNS).take(CONSTANT_MEMBERS).all(|(name, column)| name == column.0));
}

#[test]
fn a_file_that_is_cut_at_any_byte_resumes_with_each_row_once() {
    let folder = tempfile::tempdir().unwrap();
    for (name, format) in formats() {
        let (path, all) = (folder.path().join(name), stored());
        let whole = format.whole_file(&all);
        for length in 0..=whole.len() {
            std::fs::write(&path, &whole.as_bytes()[..length]).unwrap();
            let (mut file, rows, _) = ResultFile::open(&path, |_| {}).unwrap();
            let is_whole = |count: &usize| format.whole_file(&all[..*count]).len() <= length + 1;
            assert_eq!(rows, all[..(1..=all.len()).filter(is_whole).count()], "{name} {length}");
            file.append(&all[rows.len()..]).unwrap();
            assert_eq!(std::fs::read_to_string(&path).unwrap(), whole, "{name} {length}");
        }
    }
}

#[test]
fn a_spreadsheets_copy_resumes_and_keeps_its_notes() {
    let text = "sep=;\r\nMy runs;;\r\n\r\nModel;Status;States;Seconds;Value;Holds;Note;\r\n\
                a.prism;OK;12.313;1,234;2,50E-07;WAHR;slow;\r\n;;;;;;;\r\n";
    let bytes = [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rows.csv");
    std::fs::write(&path, bytes.collect_vec()).unwrap();
    let (mut file, rows, _) = ResultFile::open(&path, |_| {}).unwrap();
    assert_eq!((rows[0].states.clone(), rows[0].seconds), (Some(12313.into()), Some(1.234)));
    assert_eq!(json!(rows[0].result), json!({"value": 2.5e-7, "holds": true, "Note": "slow"}));
    file.append(&stored()).unwrap();
    assert_eq!(read_rows(&path).unwrap().0, [rows, stored()].concat());
}

#[test]
fn files_that_were_joined_are_read() {
    for (_, format) in formats() {
        let twice = format.whole_file(&stored()).repeat(2);
        assert_eq!(parse(&twice).unwrap().0, [stored(), stored()].concat());
    }
}

#[test]
fn what_other_tools_do_to_json_is_undone() {
    let text =
        r#"{"model":"m", "algorithm":"RPPI", "status":"ok", "states":12.0, "seconds":"1.5"}"#;
    let row = parse(text).unwrap().0.remove(0);
    assert_eq!((&*row.algorithm, row.states, row.seconds), ("rppi", Some(12.into()), Some(1.5)));
    let untimed = parse(&text.replace("\"1.5\"", "null")).unwrap_err();
    assert_eq!(untimed.to_string(), "this row has no `seconds`");
}

#[test]
fn no_text_becomes_a_formula() {
    for name in ["=1+1", "+1", "-1", "@SUM(A1)", "'=1", "'", "=cmd|' /C calc'!A0", "a\",=1", "a;=1"]
    {
        let row = Row { model: name.into(), name: Some(name.into()), ..stored().remove(0) };
        let text = Format::csv(&[]).whole_file(std::slice::from_ref(&row));
        let mut table = Table::find(Lines::of_text(&text), |_| true).unwrap().unwrap();
        assert!(
            !table
                .next()
                .unwrap()
                .unwrap()
                .cells()
                .any(|cell| cell.starts_with(['=', '+', '-', '@'])),
            "{text}"
        );
        assert_eq!(parse(&text).unwrap().0, [row]);
    }
}

#[test]
fn another_programs_file_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notes.jsonl");
    for text in ["{\"a\": 1}\n", "{\"a\": ", "name,age\nx,3\n", "[1]"] {
        std::fs::write(&path, text).unwrap();
        assert!(ResultFile::open(&path, |_| {}).is_err(), "{text}");
        assert_eq!(std::fs::read_to_string(&path).unwrap(), text);
    }
}

#[test]
fn faults_are_marked() {
    let faults = [
        ("foreign", "name,age\nx,3\n"),
        ("malformed", "{\"model\":\"a\",\"sta\n{\"model\":\"b\",\"status\":\"ok\"}\n"),
        ("ragged", "model,status,seconds\na,ok,1,5\n"),
        ("missing", "{\"model\":\"a\"}\n"),
        ("mismatch", "model,status,seconds\na,ok,1\nb,ok,3.Mai\n"),
        ("ambiguous", "model;status;seconds\na;ok;1.234\n"),
        ("twice", "model,status,Model\na,ok,b\n"),
        ("format", "{\"model\":\"a\",\"status\":\"ok\",\"format\":\"rprism-rows/2\"}\n"),
    ];
    for (name, text) in faults {
        insta::assert_snapshot!(name, parse(text).unwrap_err().render(false));
    }
    insta::assert_snapshot!("cut", parse("{\"model\":\"a").unwrap().1.unwrap().render(false));
    let error = ResultFile::open(Path::new("rows.xlsx"), |_| {}).err().unwrap();
    insta::assert_snapshot!("extension", error.render(false));
}

#[cfg(unix)]
#[test]
fn two_batches_cannot_share_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rows.csv");
    let _first = ResultFile::open(&path, |_| {}).unwrap();
    let error = ResultFile::open(&path, |_| {}).err().unwrap();
    assert!(error.to_string().starts_with("another batch is writing to"));
}
