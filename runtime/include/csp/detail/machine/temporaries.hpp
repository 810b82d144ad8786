// Values that an expression computed before a park and needs after it.
//
// Which of them exist, and in what order they were made, is known only at run time: `?:` skips
// some, and the host compiler orders arguments. So those with destructors form a list in the frame,
// newest first.
#ifndef CSP_DETAIL_MACHINE_TEMPORARIES_HPP
#define CSP_DETAIL_MACHINE_TEMPORARIES_HPP

#include <csp/detail/machine/activation.hpp>
#include <csp/detail/machine/layout.hpp>
#include <csp/detail/machine/red_zones.hpp>
#include <csp/detail/machine/storage.hpp>

#include <cstddef>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

/// It lies just below the value that it destroys.
struct cleanup {
  cleanup* older;
  void (*destroy)(cleanup&);
};

/// Destroys a list's objects, newest first, even if a destructor throws.
void run_cleanups(cleanup*& newest);

template <class T>
void destroy_value_after(cleanup& link) {
  machine::destroy_stored<T>(&link + 1);
}

template <class T, bool = needs_destroying<T>>
inline constexpr void (*destroyer)(cleanup&) = nullptr;
template <class T>
inline constexpr void (*destroyer<T, true>)(cleanup&) = &destroy_value_after<T>;

enum class region : bool { temporaries, locals };

/// `Size` bytes, of which the value leaves the first `Link` to its `cleanup`.
template <region Region, extent After, std::size_t Size, std::size_t Alignment,
          std::size_t Link = 0>
struct region_slot {
  static constexpr extent next = grow(After, Size, Alignment);
  /// Of the value, from the frame's origin.
  static constexpr std::ptrdiff_t offset =
      Region == region::locals
          ? static_cast<std::ptrdiff_t>(round_up(size_of(After), Alignment) + Link)
          : -static_cast<std::ptrdiff_t>(size_of(next) - Link);

  /// Needed only among the locals.
  CSP_DETAIL_GLUE static void* at(std::byte* origin) {
    CSP_DETAIL_UNPOISON(origin + offset - Link, Size);
    return origin + offset;
  }
};

template <class T, bool HasOwner>
struct temporary_shape {
  static_assert(HasOwner || !needs_destroying<T>,
                "csp: cspc and this compiler disagree on whether a type has a destructor");
  static constexpr std::size_t alignment =
      larger(alignof(stored<T>), needs_destroying<T> ? alignof(cleanup) : 1);
  static constexpr std::size_t link =
      needs_destroying<T> ? round_up(sizeof(cleanup), alignment) : 0;
  static constexpr std::size_t size = std::is_void_v<T> ? 0 : link + sizeof(stored<T>);
};

/// The place of a value that a `temporaries` may have to destroy.
template <class T, extent After, region Region = region::temporaries,
          class Shape = temporary_shape<T, true>>
using owned_slot = region_slot<Region, After, Shape::size, Shape::alignment, Shape::link>;

template <class T, extent After, region Region = region::temporaries>
using trivial_slot = owned_slot<T, After, Region, temporary_shape<T, false>>;

/// Owns the temporaries of one full-expression or, among the locals, those that a variable extends.
/// Each `destroy` is the `destroyer` of the value's type.
class temporaries {
 public:
  /// `head` is the place of a `cleanup*`.
  CSP_DETAIL_GLUE temporaries(const activation& frame, void* head)
      : frame_(frame), newest_(static_cast<cleanup**>(head)) {
    if (frame.running()) ::new (head) cleanup*(nullptr);
  }
  temporaries(const temporaries&) = delete;
  temporaries& operator=(const temporaries&) = delete;
  CSP_DETAIL_GLUE ~temporaries() noexcept(false) { end(); }

  /// Takes charge of a value that has been constructed, and gives it back.
  CSP_DETAIL_GLUE void* adopt(void* value, void (*destroy)(cleanup&)) {
    if (destroy != nullptr) *newest_ = ::new (link_of(value)) cleanup{*newest_, destroy};
    return value;
  }

  /// Hands a value to an owner that will destroy it.
  void disown(void* value, void (*destroy)(cleanup&)) {
    if (destroy == nullptr) return;
    cleanup** link = newest_;
    while (*link != link_of(value)) link = &(*link)->older;
    *link = (*link)->older;
  }

  /// A value is nearly always the newest when its turn comes, and is then destroyed here, where the
  /// compiler can inline `destroy`. `end` destroys the rest.
  CSP_DETAIL_GLUE void end_if_newest(void* value, void (*destroy)(cleanup&)) {
    if (destroy == nullptr || !frame_.ends_temporaries() || *newest_ != link_of(value)) return;
    *newest_ = link_of(value)->older;
    destroy(*link_of(value));
  }

  CSP_DETAIL_GLUE void end() {
    const bool must_end = is_open_ && frame_.ends_temporaries();
    is_open_ = false;
    if (must_end && *newest_ != nullptr) run_cleanups(*newest_);
  }

  [[nodiscard]] CSP_DETAIL_GLUE cleanup** list() const { return newest_; }

 private:
  CSP_DETAIL_GLUE static cleanup* link_of(void* value) { return static_cast<cleanup*>(value) - 1; }

  const activation& frame_;
  cleanup** newest_;
  bool is_open_ = true;
};

/// Destroys one finished element of an aggregate if the rest is never built.
template <class T>
struct part {
  void* element;

  explicit part(void* built) : element(built) {}
  part(const part&) = delete;
  part& operator=(const part&) = delete;
  ~part() noexcept(std::is_nothrow_destructible_v<T>) { machine::destroy_stored<T>(element); }
};

/// The storage of a new-expression whose initialiser parks; frees it unless the object gets built.
/// `OwnOperators` says that the class has its own `operator new` and `operator delete`.
template <class T, bool OwnOperators>
class allocation {
 public:
  allocation() {
    if constexpr (OwnOperators)
      storage_ = T::operator new(sizeof(T));
    else
      storage_ = ::operator new(sizeof(T));
  }
  allocation(const allocation&) = delete;
  allocation& operator=(const allocation&) = delete;
  ~allocation() {
    if (storage_ == nullptr) return;
    if constexpr (OwnOperators)
      release<T>(storage_, 0);
    else
      ::operator delete(storage_);
  }

  [[nodiscard]] void* place() const { return storage_; }
  T* built() { return std::launder(static_cast<T*>(std::exchange(storage_, nullptr))); }

 private:
  template <class Class>
  static auto release(void* storage, int /*preferred*/)
      -> decltype(Class::operator delete(storage)) {
    Class::operator delete(storage);
  }
  template <class Class>
  static void release(void* storage, long /*otherwise*/) {
    Class::operator delete(storage, sizeof(T));
  }

  void* storage_;
};

}  // namespace csp::detail::machine

#endif
