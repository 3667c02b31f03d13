//! Which method a selector reaches.

use super::hierarchy::family;
use super::{Class, Classes, Layout, Method, Side};
use crate::heap::Gc;
use crate::heap::value::Value;
use crate::model::object::Symbol;

/// Where the search for a method starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Search {
    /// At the receiver's class.
    Receiver,
    /// After this class, as for `super`.
    Above(Gc<Class>),
    /// At this class, as for `super<Parent>`.
    From(Gc<Class>),
}

impl Classes<'_> {
    /// The classes and sides that are searched, in order. A class-side search ends with the instance side of Class.
    pub fn search_order(self, layout: Gc<Layout>, search: Search) -> Vec<(Gc<Class>, Side)> {
        let (start, skipped) = match search {
            Search::Receiver => (layout.class(), 0),
            Search::Above(class) => (class, 1),
            Search::From(class) => (class, 0),
        };
        let as_instance = !layout.class().inherits(start);
        let side = if as_instance { Side::Instance } else { layout.side() };
        let mut order: Vec<_> = start.ancestry()[skipped..].iter().map(|&class| (class, side)).collect();
        if side == Side::Class {
            order.extend(self.class_class().ancestry().iter().map(|&class| (class, Side::Instance)));
        }
        order
    }

    /// The method that a send would reach.
    pub fn find_method(self, layout: Gc<Layout>, search: Search, selector: Symbol) -> Option<Gc<Method>> {
        self.search_order(layout, search).into_iter().find_map(|(class, side)| self.own_method(class, side, selector))
    }

    /// Whether `method` is the root class's method for `selector`, and no class but that of nil overrides it.
    pub(crate) fn is_universal(self, selector: Symbol, method: Gc<Method>) -> bool {
        let own = |class: Gc<Class>, side| self.own_method(class, side, selector);
        let is_only_of_nil = |class: Gc<Class>| class == self.class_of(Value::NIL) && class.children().is_empty();
        let agrees = |class: Gc<Class>| {
            own(class, Side::Class).is_none()
                && (own(class, Side::Instance).is_none_or(|it| it == method) || is_only_of_nil(class))
        };
        let root = method.owner().map(|(class, _)| class).filter(|class| class.ancestry().len() == 1);
        root.is_some_and(|root| own(root, Side::Instance) == Some(method) && family(root).into_iter().all(agrees))
    }

    /// The layouts that can see the methods of `class`.
    pub(crate) fn layouts_below(self, class: Gc<Class>) -> Vec<Gc<Layout>> {
        let class_class = self.class_class();
        let top = if class_class.inherits(class) { class_class.ancestry().last().copied() } else { None };
        family(top.unwrap_or(class)).iter().flat_map(|member| member.layouts()).collect()
    }
}
