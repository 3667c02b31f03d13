//! Program text as a tree whose parts can each give way to something simpler, which is how a failure is shrunk.

use std::fmt;

/// Text in which each `§` stands for the next child.
#[derive(Clone)]
pub struct Tree {
    template: String,
    children: Vec<Tree>,
    /// The simplest text that is valid in its place.
    simplest: Option<&'static str>,
}

impl Tree {
    pub fn new(template: impl Into<String>, children: impl IntoIterator<Item = Tree>) -> Self {
        let tree = Self { template: template.into(), children: children.into_iter().collect(), simplest: None };
        assert_eq!(tree.template.matches('§').count(), tree.children.len(), "{}", tree.template);
        tree
    }

    pub fn leaf(text: impl Into<String>) -> Self {
        Self::new(text, [])
    }

    /// Statements, each on a line of its own, any of which can be left out.
    pub fn lines(statements: Vec<Tree>) -> Self {
        let lines: Vec<_> = statements.into_iter().map(|it| Self::new("§.\n", [it]).or("")).collect();
        Self::new("§".repeat(lines.len()), lines)
    }

    /// Lets it shrink to `simplest`, or to a child that can shrink to the same.
    pub fn or(self, simplest: &'static str) -> Self {
        Self { simplest: Some(simplest), ..self }
    }

    fn at(&mut self, path: &[usize]) -> &mut Self {
        path.iter().fold(self, |tree, &index| &mut tree.children[index])
    }

    /// Makes it as small as it can be while `is_failing` holds.
    pub fn shrink(&mut self, is_failing: impl Fn(&Self) -> bool) {
        while self.shrink_at(&mut Vec::new(), &is_failing) {}
    }

    /// Answers whether the part at `path` has become smaller.
    fn shrink_at(&mut self, path: &mut Vec<usize>, is_failing: &impl Fn(&Self) -> bool) -> bool {
        let part = self.at(path).clone();
        let simplest = part.simplest.filter(|&text| text != part.template).map(|text| Self::leaf(text).or(text));
        let alike = part.children.iter().filter(|child| child.simplest.is_some() && child.simplest == part.simplest);
        for smaller in simplest.into_iter().chain(alike.cloned()) {
            *self.at(path) = smaller;
            if is_failing(self) {
                return true;
            }
        }
        let count = part.children.len();
        *self.at(path) = part;
        (0..count).rev().fold(false, |has_shrunk, index| {
            path.push(index);
            let has_shrunk = self.shrink_at(path, is_failing) || has_shrunk;
            path.pop();
            has_shrunk
        })
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut children = self.children.iter();
        self.template.split('§').try_for_each(|text| {
            out.write_str(text)?;
            children.next().map_or(Ok(()), |child| child.fmt(out))
        })
    }
}

#[test]
fn shrinking_keeps_only_what_the_failure_needs() {
    let number = |template: &str, children: Vec<Tree>| Tree::new(template, children).or("1");
    let product =
        number("(§ * §)", vec![number("7", vec![]), number("(§ + §)", vec![number("x", vec![]), number("3", vec![])])]);
    let mut tree = Tree::lines(vec![Tree::leaf("first"), Tree::new("y := §", [product]), Tree::leaf("last")]);
    tree.shrink(|smaller| smaller.to_string().contains('x'));
    assert_eq!(tree.to_string(), "y := x.\n");
}
