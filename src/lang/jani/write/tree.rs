//! JSON that is laid out for reading: a value stays on one line while that is short.

const LINE_WIDTH: usize = 100;

pub(super) enum Tree {
    /// Finished JSON, such as a whole expression.
    Text(String),
    Array(Vec<Tree>),
    Object(Vec<(&'static str, Tree)>),
}

pub(super) fn quote(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

impl Tree {
    pub fn string(text: &str) -> Tree {
        Tree::Text(quote(text))
    }

    /// A number, a bool or `null`.
    pub fn plain(value: impl ToString) -> Tree {
        Tree::Text(value.to_string())
    }

    pub fn array(elements: impl IntoIterator<Item = Tree>) -> Tree {
        Tree::Array(elements.into_iter().collect())
    }

    pub fn object<const N: usize>(members: [(&'static str, Tree); N]) -> Tree {
        Tree::Object(members.into())
    }

    /// Adds a member to an object, unless it is absent or an empty array.
    pub fn with(self, name: &'static str, value: impl Into<Option<Tree>>) -> Tree {
        match value.into() {
            Some(Tree::Array(elements)) if elements.is_empty() => self,
            Some(value) => self.always_with(name, value),
            None => self,
        }
    }

    pub fn always_with(mut self, name: &'static str, value: Tree) -> Tree {
        if let Tree::Object(members) = &mut self {
            members.push((name, value));
        }
        self
    }

    pub fn on_one_line(&self) -> String {
        let mut out = String::new();
        self.write(&mut out, None);
        out
    }

    pub fn render(&self) -> String {
        let mut out = String::new();
        self.write(&mut out, Some(0));
        out + "\n"
    }

    /// About as many bytes as it takes on one line.
    fn width(&self) -> usize {
        match self {
            Tree::Text(text) => text.len(),
            Tree::Array(elements) => elements.iter().map(|element| element.width() + 2).sum(),
            Tree::Object(members) => {
                members.iter().map(|(name, value)| name.len() + value.width() + 6).sum()
            }
        }
    }

    /// `indent` is None inside a value that stays on one line.
    fn write(&self, out: &mut String, indent: Option<usize>) {
        let (brackets, items): (_, Vec<(Option<&str>, &Tree)>) = match self {
            Tree::Text(text) => return out.push_str(text),
            Tree::Array(elements) => (['[', ']'], elements.iter().map(|one| (None, one)).collect()),
            Tree::Object(members) => {
                (['{', '}'], members.iter().map(|(name, one)| (Some(*name), one)).collect())
            }
        };
        let only_wraps = matches!(items[..], [(Some(_), Tree::Text(_))]);
        let indent = indent.filter(|indent| indent + self.width() > LINE_WIDTH && !only_wraps);
        let break_line = |out: &mut String, indent: usize| {
            out.push('\n');
            out.extend(std::iter::repeat_n(' ', indent));
        };
        out.push(brackets[0]);
        for (position, (name, value)) in items.into_iter().enumerate() {
            out.extend((position > 0).then_some(','));
            match indent {
                Some(indent) => break_line(out, indent + 2),
                None => out.extend((position > 0).then_some(' ')),
            }
            out.extend(name.into_iter().flat_map(|name| ["\"", name, "\": "]));
            value.write(out, indent.map(|indent| indent + 2));
        }
        indent.into_iter().for_each(|indent| break_line(out, indent));
        out.push(brackets[1]);
    }
}
