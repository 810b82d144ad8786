// What types alone say about where an address can be kept.
#pragma once

#include <clang/AST/Type.h>
#include <llvm/ADT/SetVector.h>

#include <map>

namespace cspc {

/// A void `object` stands for one whose type is not known.
class address_types {
 public:
  /// Whether it is, or has among its members or elements, a pointer, a reference or a view.
  bool may_hold_address(clang::QualType holder);
  /// The same, for an address of `object`, or of a part of it or of what it points at.
  bool may_refer_into(clang::QualType holder, clang::QualType object);
  /// The same, leaving out pointers whose targets have no known type.
  bool is_made_to_refer_into(clang::QualType holder, clang::QualType object);
  /// Whether a callee that is given an operand of this type, by value or as a constant, could put
  /// such an address in something that the operand leads to.
  bool leads_to_holder(clang::QualType operand, clang::QualType object);
  /// Whether a `candidate` may refer into `object`, and cannot itself be a part of it.
  bool is_holder(clang::QualType candidate, clang::QualType object);
  /// Whether it is an instance of a template, one of whose arguments is made to refer into
  /// `object`.
  bool is_container_for(clang::QualType candidate, clang::QualType object);
  /// Whether destroying it runs a destructor other than the standard library's.
  bool has_own_destructor(clang::QualType type);

 private:
  using type_set = llvm::SmallSetVector<const clang::Type*, 8>;

  /// Each type is canonical and unqualified.
  struct contents {
    /// The type itself, its bases, its members and its elements.
    type_set parts;
    /// What those point at.
    type_set targets;
    /// What can be changed through a constant of the type.
    type_set writable;
    /// One of the parts erases the type of what it points at.
    bool points_at_anything = false;
    /// One of the parts may be of a derived class, with members of its own.
    bool is_polymorphic = false;
  };

  static void add_direct_contents(const clang::Type& part, contents& found);
  const contents& contents_of(const clang::Type& type);
  /// The parts of `object` and of all that it leads to.
  const type_set& reach_of(const clang::Type& object);

  std::map<const clang::Type*, contents> contents_;
  std::map<const clang::Type*, type_set> reach_;
};

}  // namespace cspc
