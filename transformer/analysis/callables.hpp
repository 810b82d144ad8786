// Values that are called, by the program or on its behalf by the standard library.
#pragma once

#include "analysis/call_graph.hpp"

#include <optional>
#include <vector>

namespace cspc {

enum class callable_kind : std::uint8_t {
  lambda,
  /// `template <class... L> struct overloaded : L... { using L::operator()...; }`, of lambdas.
  lambda_set,
  /// Of any other class.
  object,
  /// A function, or a pointer to one.
  pointer,
  member_pointer,
  std_function,
  other,
};

callable_kind kind_of_callable(clang::QualType type);

/// Null unless it is a pointer, a member pointer or a `std::function`.
const clang::FunctionProtoType* signature_of_callable(clang::QualType type);

/// A call that reaches its callee through a value.
struct callable_use {
  enum class form : std::uint8_t {
    /// `f(…)`
    direct,
    /// `(object.*f)(…)`
    member,
    /// `std::invoke(f, …)` and its kin.
    standard,
  };

  form how;
  /// That of `f`.
  clang::QualType type;
  /// The name of the standard function.
  llvm::StringRef operation{};
};

std::optional<callable_use> callable_used_by(const clang::CallExpr& call);

/// One kind of target that a `std::function` is given.
struct held_callable {
  const clang::FunctionProtoType* signature;
  clang::QualType target;
  const clang::FunctionDecl* constructor;
};

std::vector<held_callable> find_held_callables(const call_graph& graph);

/// What calling a value of this type may reach and may park.
std::vector<call_target> parking_calls_of(clang::QualType callable, const call_graph& graph);

}  // namespace cspc
