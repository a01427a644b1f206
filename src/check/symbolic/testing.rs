//! Random programs with synchronisation and every kind of set, and properties of them.

use fastrand::Rng;
use itertools::Itertools;

pub struct Generator {
    pub random: Rng,
    pub is_dtmc: bool,
    /// Whether updates may leave their ranges, and expressions may lack a value.
    is_careless: bool,
    modules: usize,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let (is_dtmc, is_careless) = (random.u8(..4) == 0, random.u8(..8) == 0);
        Self { modules: random.usize(2..=3), random, is_dtmc, is_careless }
    }

    pub fn pick<'t>(&mut self, options: &[&'t str]) -> &'t str {
        options[self.random.usize(..options.len())]
    }

    fn variable(&mut self) -> String {
        match self.random.usize(..=self.modules) {
            0 => "g".to_owned(),
            module => format!("x{module}"),
        }
    }

    pub fn int(&mut self, depth: u32) -> String {
        if depth == 0 {
            return if self.random.u8(..4) == 0 {
                self.random.i8(-1..4).to_string()
            } else {
                self.variable()
            };
        }
        let (a, b) = (self.int(depth - 1), self.int(depth - 1));
        match self.random.u8(..10) {
            0 | 1 => format!("({a} + {b})"),
            2 => format!("({a} - {b})"),
            3 => format!("({a} * {b})"),
            4 => format!("{}({a}, {b})", self.pick(&["min", "max"])),
            5 => format!("({} ? {a} : {b})", self.bool(depth - 1)),
            6 => format!("floor({a} / 2 + {b} * 0.3)"),
            7 if self.is_careless => format!("mod({a}, {b})"),
            7 => format!("({b} > 0 ? mod({a}, {b}) : -({a}))"),
            _ => a,
        }
    }

    pub fn bool(&mut self, depth: u32) -> String {
        let comparison = self.pick(&["=", "!=", "!=", "<", "<=", ">", ">="]);
        match self.random.u8(..if depth == 0 { 3 } else { 8 }) {
            0..=2 => format!("({} {comparison} {})", self.variable(), self.random.u8(..3)),
            3 => format!("({} {comparison} {})", self.int(depth), self.int(0)),
            4 => format!("({} / 2 {comparison} {})", self.int(depth - 1), self.int(0)),
            5 => self.pick(&["flag", "!flag", "true"]).to_owned(),
            _ => format!(
                "({} {} {})",
                self.bool(depth - 1),
                self.pick(&["&", "|", "=>", "<=>"]),
                self.bool(depth - 1)
            ),
        }
    }

    pub fn ball(&mut self) -> (&'static str, &'static str) {
        let radii = ["0", "0.25", "0.4", "0.5", "2/3", "1", "1.2", "2", "g = 1 ? 0.5 : 0.1"];
        (self.pick(&["L1", "L1", "L2", "L3", "Linf"]), self.pick(&radii))
    }

    fn update(&mut self, module: usize, is_alone: bool) -> String {
        let mut writes = Vec::new();
        if self.random.u8(..5) > 0 {
            let value = self.int(1);
            writes.push(match self.random.u8(..if self.is_careless { 6 } else { 5 }) {
                0..=2 => format!("(x{module}' = {})", self.random.u8(..3)),
                3 | 4 => format!("(x{module}' = mod({value}, 3))"),
                _ => format!("(x{module}' = {value})"),
            });
        }
        if is_alone && self.random.u8(..4) == 0 {
            writes.push(format!("(g' = max(-1, min(1, {})))", self.int(1)));
        }
        if module == 1 && self.random.u8(..5) == 0 {
            writes.push(format!("(flag' = {})", self.bool(0)));
        }
        if writes.is_empty() { "true".to_owned() } else { writes.join(" & ") }
    }

    /// `kind` chooses the sets that commands may have, so that those of one choice mostly agree.
    fn command(&mut self, module: usize, kind: u8) -> String {
        let action = self.pick(&["", "", "a", "a", "b"]);
        let may_have_own = !self.is_dtmc && action.is_empty() || self.is_careless;
        let (weights, set) = match self.random.u8(..6) {
            0 if kind == 0 || may_have_own => {
                let options = [
                    "[0,0.5] [0.5,1]",
                    "[0,1] [0,0.6] [0,0.4]",
                    "[0,0.3] [1,1]",
                    "[0.1,0.2] [0,0.9] [0,0.5]",
                ];
                (self.pick(&options), String::new())
            }
            1 if may_have_own => {
                let constraints = [
                    "$1 >= 2*$2",
                    "$1 = 2*$2",
                    "$2 <= 0.25, $3 <= $1",
                    "$1 + $2 >= 0.5",
                    "$3 <= 0.25 + x1/10",
                ];
                ("0.5 0.25 0.25", format!(" robust {{ {} }}", self.pick(&constraints)))
            }
            2 if may_have_own => {
                let (norm, radius) = self.ball();
                ("0.2 0.8", format!(" robust {norm}({radius})"))
            }
            _ => {
                let options = [
                    "1",
                    "0.5 0.5",
                    "0.25 0.75",
                    "0.1 0.2 0.7",
                    "1/3 1/3 1/3",
                    "x1/2 (1-x1/2)",
                    "0.25 0.25 0.25 0.25",
                ];
                (
                    self.pick(&options),
                    if kind == 1 && module == 1 { " robust L2(0.5)" } else { "" }.to_owned(),
                )
            }
        };
        let guard = self.bool(1);
        let mut updates = weights
            .split(' ')
            .map(|weight| format!("{weight} : {}", self.update(module, action.is_empty())));
        format!("  [{action}] {guard} -> {}{set};\n", updates.join(" + "))
    }

    pub fn program(&mut self) -> String {
        let kind = self.random.u8(..5);
        let mut text =
            format!("{}\nglobal g : [-1..1];\n", if self.is_dtmc { "dtmc" } else { "mdp" });
        for module in 1..=self.modules {
            text += &format!("module m{module}\n  x{module} : [0..2];\n");
            text += if module == 1 { "  flag : bool;\n" } else { "" };
            (0..self.random.u8(2..5)).for_each(|_| text += &self.command(module, kind));
            text += "endmodule\n";
        }
        if self.random.bool() {
            text += &format!("init !flag & g = 0 & (x1 = 0 | {}) endinit\n", self.bool(0));
        }
        let (state, action) = (self.bool(0), self.bool(0));
        let name = if text.contains("[a]") { "a" } else { "" };
        text + &format!(
            "rewards\n  {state} & x1 = 1 : x2;\n  [{name}] {action} : 0.5;\nendrewards\n"
        )
    }

    /// A walk on `x1` between a trap at 0 and a goal at 40. Its losses can form long chains, and some
    /// of its choices have many successors.
    pub fn walk(&mut self) -> String {
        let mut text = "mdp\nmodule m1\n  x1 : [0..40] init 39;\n".to_owned();
        text += "  [] x1 > 0 & x1 < 40 -> 0.75 : (x1' = x1 - 1) + 0.25 : (x1' = 40);\n";
        for _ in 0..self.random.u8(1..5) {
            let (from, to) = (self.random.u8(1..40), self.random.u8(..=40));
            let updates = match self.random.u8(..4) {
                0 => format!("(x1' = {to})"),
                1 => format!("0.5 : (x1' = x1 + 1) + 0.5 : (x1' = {to})"),
                2 => format!("0.1 : (x1' = 0) + 0.2 : (x1' = {to}) + 0.7 : (x1' = x1 - 1)"),
                _ => {
                    (0..32).map(|step| format!("1/32 : (x1' = mod({to} + {step}, 41))")).join(" + ")
                }
            };
            let (action, guard) = (self.pick(&["", "a"]), self.pick(&["x2 = 0", "x2 > 0", "true"]));
            let last = self.random.u8(from..40);
            text += &format!("  [{action}] x1 >= {from} & x1 <= {last} & {guard} -> {updates};\n");
        }
        let action = self.pick(&["", "a"]);
        text + &format!(
            "endmodule\nmodule m2\n  x2 : [0..2];\n  \
             [{action}] x2 < 2 -> 0.8 : (x2' = x2 + 1) + 0.2 : (x2' = 0);\nendmodule\n"
        )
    }

    pub fn path(&mut self) -> String {
        let (a, b) = (self.bool(1), self.bool(0));
        match self.random.u8(..12) {
            0 | 1 => format!("F {a}"),
            2 => format!("G {a}"),
            3 => format!("{a} {} {b}", self.pick(&["U", "W", "R", "U<=2", "U>=2", "U[1,3]"])),
            4 => format!("F<=3 {a}"),
            5 => format!("G F {a}"),
            6 => format!("F G {a}"),
            7 => format!("(G F {a}) => (G F {b})"),
            8 => format!("G ({a} => (X {b}))"),
            9 => format!("F ({a} & (X {b}))"),
            _ => format!("parity({} + x1 + 2 * x2)", self.int(0)),
        }
    }

    pub fn bound(&mut self) -> String {
        let directions = self.pick(&["", "maxmin", "maxmax", "minmin", "minmax"]);
        format!("P{directions}{} [{}]", self.pick(&[">=1", ">0", "<1", "<=0"]), self.path())
    }

    pub fn property(&mut self) -> String {
        let directions = self.pick(&["maxmin", "maxmax", "minmin", "minmax"]);
        match self.random.u8(..12) {
            0..=2 => format!("P{directions}=? [{}]", self.path()),
            3 => format!("{} [{}]", self.pick(&["E", "A"]), self.path()),
            4 => format!("P=1 [F ({} | \"deadlock\")]", self.bound()),
            5 => format!("({}) <=> {}", self.bound(), self.bool(1)),
            6 => format!(
                "filter({}, {}, {})",
                self.pick(&["count", "exists", "forall"]),
                self.bound(),
                self.bool(0)
            ),
            7 => format!(
                "filter({}, {})",
                self.pick(&["min", "max", "sum", "first", "argmax"]),
                self.int(2)
            ),
            8 => format!(
                "R{directions}=? [{}]",
                self.pick(&["C", "C", "F x1=2", "F (x1=1 & (X x2=0))"])
            ),
            _ => self.bound(),
        }
    }
}
