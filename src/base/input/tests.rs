use super::*;
use crate::base::error::Error;

const TEXT: &str = "mdp // café “x” €\nmodule m\n\nendmodule\n";

fn decoded(bytes: impl IntoIterator<Item = u8>) -> String {
    decode("model.prism", bytes.into_iter().collect()).unwrap()
}

fn report(error: InputError) -> String {
    Error::plain(error).render(false)
}

#[test]
fn every_unicode_encoding_and_line_end_gives_the_same_text() {
    for line_end in ["\n", "\r\n", "\r", "\r\r\n"] {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{}", TEXT.replace('\n', line_end));
            let code_points = || text.chars().map(u32::from);
            assert_eq!(decoded(text.bytes()), TEXT);
            assert_eq!(decoded(text.encode_utf16().flat_map(u16::to_le_bytes)), TEXT);
            assert_eq!(decoded(text.encode_utf16().flat_map(u16::to_be_bytes)), TEXT);
            assert_eq!(decoded(code_points().flat_map(u32::to_le_bytes)), TEXT);
            assert_eq!(decoded(code_points().flat_map(u32::to_be_bytes)), TEXT);
        }
    }
}

#[test]
fn bytes_that_are_not_utf8_are_windows_1252() {
    assert_eq!(decoded(*b"mdp // caf\xe9 \x93x\x94 \x80\nmodule m\n\nendmodule\n\x1a"), TEXT);
    assert_eq!(decoded(*b"\xc3\xa9 \xe9 \x9f"), "é é Ÿ");
}

#[test]
fn an_empty_file_is_an_empty_text() {
    assert_eq!(decoded([]), "");
}

#[test]
fn an_endless_stream_stops_at_the_limit() {
    let error = read_stream("standard input", io::repeat(b' '), 0, MOST_BYTES).unwrap_err();
    insta::assert_snapshot!(report(error));
}

#[test]
fn only_what_rprism_stores_may_pass_the_limit() {
    let file = tempfile::NamedTempFile::new().unwrap();
    io::Write::write_all(&mut file.as_file(), b"\x1f\x8b\x08").unwrap();
    file.as_file().set_len(MOST_BYTES + 1).unwrap();
    assert!(matches!(read(file.path()), Err(InputError::TooLarge { .. })));
    assert!(matches!(read_stored(file.path()), Err(InputError::Binary { .. })));
}

#[test]
fn what_is_not_text_is_named() {
    let inputs: [&[u8]; 3] =
        [b"\x7fELF\x02\x01\x01\0\0\0\0\0", b"\x1f\x8b\x08", b"\xff\xfea\0\n\0\0\xd8a\0"];
    let reports = inputs.map(|bytes| report(decode("model.prism", bytes.into()).unwrap_err()));
    insta::assert_snapshot!(reports.join("\n"));
}

#[test]
fn what_is_not_a_file_is_named() {
    let denied = io::Error::other("access is denied");
    let errors = [
        read(Path::new("src")).unwrap_err(),
        read(Path::new("Crago.toml")).unwrap_err(),
        InputError::Unreadable { name: "model.prism".into(), cause: denied },
    ];
    insta::assert_snapshot!(errors.map(report).join("\n"));
}

#[test]
fn lines_are_those_of_the_whole_text_wherever_a_chunk_ends() {
    for line_end in ["\n", "\r\n", "\r", "\r\r\n"] {
        let text = format!("\u{feff}{}last", format!("é{line_end}xy{line_end}").repeat(60_000));
        let input = Input::of_text("long", text.clone());
        let (mut lines, mut joined) = (input.lines().unwrap(), String::new());
        while let Some(line) = lines.next().unwrap() {
            assert_eq!(line.start, joined.len());
            joined = joined + line.text + "\n";
        }
        assert!(joined == normalise(&text) + "\n");
        let error =
            input.error(InputError::Folder { name: "".into() }, joined.len() - 3..joined.len());
        assert_eq!(error.first().location().map(|at| (at.line, at.column)), Some((120_001, 3)));
    }
}
