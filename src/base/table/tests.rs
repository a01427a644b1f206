use super::*;

fn rows(text: &str) -> Vec<Vec<String>> {
    let is_header = |row: &Row| row.cells().any(|cell| plain_name(cell) == "next_state");
    let mut table = Table::find(Lines::of_text(text), is_header).unwrap().unwrap();
    let mut rows = Vec::new();
    while let Some(row) = table.next().unwrap() {
        rows.push(row.cells().take(row.width()).map(str::to_owned).collect());
    }
    rows
}

#[test]
fn every_way_to_save_a_table_gives_the_same_cells() {
    for text in [
        "a,next_state\n1,\"x, \"\"y\"\"\"\n2,z",
        "My runs\nsep=;\n\n A ; Next State \n1;x, \"y\"\n;\n\n A ; Next State \n2;z;;\n",
        "\"a\"\t\"next-state\"\n\"1\"\t \"x, \"\"y\"\" \" \n 2\t\"z\"\n",
    ] {
        assert_eq!(rows(text), [["1", "x, \"y\""], ["2", "z"]], "{text}");
    }
}

#[test]
fn a_cell_in_quotes_may_span_lines_and_knows_its_place() {
    let text = "a,b\n\"one\n\ntwo\", 3\n4,\"open";
    let mut table = Table::find(Lines::of_text(text), |row| row.len() == 2).unwrap().unwrap();
    let row = table.next().unwrap().unwrap();
    assert_eq!([row.get(0), &text[row.place_of(0)]], ["one\n\ntwo", "\"one\n\ntwo\""]);
    assert_eq!((&text[row.place_of(1)], row.is_unclosed), ("3", false));
    assert!(table.next().unwrap().unwrap().is_unclosed);
    assert!(table.next().unwrap().is_none());
}

#[test]
fn what_is_written_as_text_is_read_back() {
    for text in ["=1+1", "'quoted", "a;b", "say \"no\"", "two\nlines", "plain"] {
        assert_eq!(unguarded(&rows(&format!("next_state\n{}", text_cell(text)))[0][0]), text);
    }
}
