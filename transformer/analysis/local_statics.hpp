// Local statics, which must stay single objects although a body is written twice.
#pragma once

#include "analysis/body.hpp"

namespace cspc {

/// The first static, constants aside, in a lambda or class inside `node`; if `nested`, anywhere in
/// it.
const clang::VarDecl* nested_static(const clang::Stmt& node, bool nested);

/// How a function and its twin come to use the same local static.
enum class static_sharing : std::uint8_t { not_needed, exposed, moved, impossible };
static_sharing sharing_for(const variable& local, const body& owner, const token_stream& tokens);

/// The parameters of every template around a function, outermost first.
std::vector<const clang::NamedDecl*> template_parameters_of(const clang::FunctionDecl& function);

}  // namespace cspc
