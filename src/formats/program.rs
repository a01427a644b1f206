//! The model as a program, in either language.

use super::commands::as_program;
use super::error::ExportError;
use super::{Export, Part};
use crate::base::error::Error;
use crate::lang::jani;
use crate::lang::prism;
use crate::lang::rewrite::Translation;
use crate::mdp::uncertainty::SupportKind;
use crate::model::{Model, SetDescription};
use crate::space::explore::ExplicitModel;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Language {
    Jani,
    Prism,
}

/// Translates the model, with `ball` as its default set. It needs a deep stack.
pub(crate) fn program(
    mut model: Model,
    language: Language,
    ball: Option<&str>,
    support: SupportKind,
    is_nominal: bool,
) -> Result<Export<'static>, Error> {
    if let Some(ball) = ball {
        let mut sources = model.sources.clone();
        model.default_set = Some(prism::read_ball(&model, &mut sources, ball)?);
        model.sources = sources;
    }
    let (model, mut notes) = if is_nominal { model.nominal()? } else { (model, Vec::new()) };
    let own = model.commands().filter_map(|(_, command)| command.annotation.as_ref());
    let mut balls = own.chain(&model.default_set).filter(|annotation| {
        support == SupportKind::Free && matches!(annotation.set, SetDescription::Ball { .. })
    });
    if let Some(ball) = balls.next() {
        return Err(Error::new(ExportError::FreeSupport { at: ball.span }, &model.sources));
    }
    let Translation { text, properties, notes: more } = match language {
        Language::Jani => jani::write(&model)?,
        Language::Prism => prism::write_model(&model)?,
    };
    notes.extend(more);
    let part = |text: String| Part::main(move |out| out.write_all(text.as_bytes()));
    let properties =
        properties.map(|text| Part { extension: Some("props"), heading: None, ..part(text) });
    Ok(Export { parts: std::iter::once(part(text)).chain(properties).collect(), notes })
}

/// Translates an explicit model, or one whose sets were learned. It needs a deep stack.
pub(crate) fn program_of(
    space: &ExplicitModel,
    language: Language,
    is_nominal: bool,
) -> Result<Export<'static>, Error> {
    let is_free = space.mdp().has_free_sets();
    let support = if is_free { SupportKind::Free } else { SupportKind::Fixed };
    program(as_program(space, is_nominal)?, language, None, support, false)
}
