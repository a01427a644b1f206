use super::*;

fn row(model: &str, ball: &str, algorithm: &str, status: Status, seconds: f64) -> Row {
    Row {
        model: model.into(),
        robust: Some(ball.to_owned()).filter(|ball| !ball.is_empty()),
        algorithm: algorithm.into(),
        status,
        seconds: Some(seconds),
        benchmark: Some("Lake".into()),
        ..Row::default()
    }
}

fn sample() -> Vec<Row> {
    let second = |row| Row { property: "second".into(), ..row };
    vec![
        row("a", "L1:0.5", "rppi", Status::Timeout, 60.0),
        // A later row replaces it.
        row("a", "L1:0.5", "rppi", Status::Ok, 20.0),
        row("b", "L1:0.5", "rppi", Status::Ok, 1.0),
        second(row("b", "L1:0.5", "rppi", Status::Timeout, 60.0)),
        row("a", "L1:0.5", "zielonka", Status::Ok, 1.0),
        second(row("a", "L1:0.5", "zielonka", Status::Skipped, 1.0)),
        row("b", "l1:0.50", "zielonka", Status::Ok, 2.0),
        row("c", "L1:0.5", "zielonka", Status::Skipped, 9.0),
        Row { radius: Some(10.0), ..row("a", "Linf:drift", "zielonka", Status::Ok, 0.004) },
        row("a", "L2:2", "zielonka", Status::Memory, 3.0),
        Row { benchmark: None, ..row("a", "", "zielonka", Status::Ok, 0.25) },
    ]
}

#[test]
fn a_cell_counts_jobs_and_averages_the_solved_ones() {
    let tables = tables(&sample());
    let scores = |line: &Line| [line.scores[0], line.scores[3]];
    let score = |runs, solved, seconds| Score { runs, solved, seconds };
    assert_eq!(scores(&tables[1].lines()[0]), [score(2, 2, 3.0), score(2, 1, 20.0)]);
    assert_eq!(scores(&tables[1].totals()[1]), [score(1, 1, 1.0), score(1, 1, 20.0)]);
    assert_eq!(tables[1].cells()[0]["mean_seconds"], 1.5);
}

#[test]
fn tables_in_each_markup() {
    for (name, markup) in
        [("text", Markup::Text), ("markdown", Markup::Markdown), ("latex", Markup::Latex)]
    {
        insta::assert_snapshot!(name, render(&tables(&sample()), markup));
    }
}

#[test]
fn names_stay_text() {
    let name = r"<a>&\input{x}|$_%";
    let odd = Row {
        benchmark: Some(name.into()),
        ..row("m", &format!("L1:{name}"), name, Status::Ok, 1.0)
    };
    let valued = |n: i32, value| {
        let result = serde_json::Map::from_iter([("value".to_owned(), serde_json::json!(value))]);
        Row {
            model: name.into(),
            property: "p".into(),
            constants: format!("N={n},{name}={n}"),
            result,
            ..odd.clone()
        }
    };
    let rows = [valued(1, 0.0), valued(2, f64::MAX)];
    let values = experiments(&rows);
    assert!(!render_values(&values, Markup::Markdown).contains("<a>"));
    assert!(
        render_values(&values, Markup::Latex)
            .lines()
            .all(|line| line.starts_with('%') || !line.contains(r"\input"))
    );
    assert!(!curves(&[(&values[0], "N")]).unwrap().contains("<a>"));
    let tables = tables(&[odd]);
    let latex = r"\textless{}a\textgreater{}\&\textbackslash{}input\{x\}\textbar{}\$\_\%";
    assert_eq!(render(&tables, Markup::Latex).matches(latex).count(), 3);
    assert_eq!(render(&tables, Markup::Markdown).matches(r"\<a\>\&\\input{x}\|\$\_%").count(), 4);
    assert_eq!(cactus(&tables).unwrap().matches(r"&lt;a&gt;&amp;\input{x}|$_%").count(), 2);
}

#[test]
fn any_times_can_be_plotted() {
    for (status, seconds) in
        [(Status::Ok, 0.0), (Status::Ok, -1.0), (Status::Ok, 1e308), (Status::Error, 1.0)]
    {
        let svg = cactus(&tables(&[row("m", "", "zielonka", status, seconds)])).unwrap();
        assert!(svg.contains(&format!("zielonka ({} of 1)", u8::from(status == Status::Ok))));
    }
}
