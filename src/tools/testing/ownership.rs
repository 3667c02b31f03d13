//! Which file a test is run for, when several have it once they have run.

use harding_corelib::modules::check_package_name;
use harding_frontend::source::has_source_extension;

use super::Test;
use crate::tools::analysis::outline::Dependency;
use crate::tools::analysis::{File, Project};

/// A file of tests, and the files that run with it.
pub struct TestProgram<'a> {
    project: &'a Project,
    file: &'a File,
    /// It and those that it reaches without entering a package.
    own: Vec<&'a File>,
    packaged: Vec<&'a File>,
}

fn is_package(dependency: &Dependency) -> bool {
    let name = dependency.path.text.as_str();
    dependency.kind.is_module() && check_package_name(name).is_ok() && !has_source_extension(name.as_ref())
}

impl<'a> TestProgram<'a> {
    /// Follows the file's dependencies.
    pub fn of(project: &'a Project, file: &'a File) -> Self {
        let own = project.with_dependencies(vec![file], |dependency| !is_package(dependency));
        let packaged = project.with_dependencies(own.clone(), |_| true).split_off(own.len());
        Self { project, file, own, packaged }
    }

    /// Whether a test is only there because a package has it.
    pub fn has_from_package(&self, test: &Test) -> bool {
        let declares = |files: &[&File]| files.iter().any(|file| test.has_class_from(file));
        let defines = |files: &[&File]| files.iter().any(|file| test.is_defined_in(file));
        declares(&self.packaged) && !defines(&self.own) && (defines(&self.packaged) || !declares(&self.own))
    }

    /// Whether the file only loads or requires a test from one of `suites`, for which it is run instead.
    pub fn has_from_other(&self, test: &Test, suites: impl Iterator<Item = &'a File>) -> bool {
        let Self { project, file, .. } = *self;
        let mut others = suites.filter(|other| other.path != file.path && test.is_written_in(other));
        // A method that only `file` adds, perhaps under a computed name, is not there when the other runs.
        let has_method =
            |other| project.with_dependencies(vec![other], |_| true).into_iter().any(|it| test.is_defined_in(it));
        let is_in = |files: &[&File], other: &File| files.iter().any(|it| it.path == other.path);
        if test.is_written_in(file) {
            // A module may have a class of the same name as one of the file's.
            let is_namesake =
                |other| is_in(&self.own, other) && test.has_class_from(other) && test.is_defined_in(other);
            return test.has_class_from(file) && !test.is_defined_in(file) && others.any(is_namesake);
        }
        others.any(|other| is_in(&project.index_around(file).files, other) && has_method(other))
    }
}

impl Test {
    fn is_defined_in(&self, file: &File) -> bool {
        let mut namesakes = file.outline.methods.iter().filter(|method| method.selector == self.selector);
        namesakes.any(|method| file.source.text()[method.span.range()] == self.definition)
    }

    fn has_class_from(&self, file: &File) -> bool {
        file.outline.classes.iter().filter_map(|class| class.name.as_ref()).any(|name| name.text == self.class)
    }

    /// Whether a file makes its class or defines its method.
    fn is_written_in(&self, file: &File) -> bool {
        let methods = file.outline.methods.iter().filter(|method| method.selector == self.selector);
        let mut extended = methods.filter_map(|method| Some(method.owner.as_ref()?.class.name()));
        self.has_class_from(file) || extended.any(|class| class.text == self.class)
    }
}
