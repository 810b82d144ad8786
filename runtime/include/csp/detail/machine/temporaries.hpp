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

struct cleanup {
  cleanup* older;
  void (*destroy)(cleanup&);
};

/// Destroys a list's objects, newest first, even if a destructor throws.
void run_cleanups(cleanup*& newest);

inline void unlink(cleanup*& newest, const cleanup& entry) {
  cleanup** link = &newest;
  while (*link != &entry) link = &(*link)->older;
  *link = entry.older;
}

enum class region : bool { temporaries, locals };

template <region Region, extent After, std::size_t Size, std::size_t Alignment>
struct region_slot {
  static constexpr extent next = grow(After, Size, Alignment);

  CSP_DETAIL_GLUE static std::byte* from(std::byte* origin) {
    if constexpr (Region == region::locals) {
      CSP_DETAIL_UNPOISON(origin + round_up(size_of(After), Alignment), Size);
      return origin + round_up(size_of(After), Alignment);
    } else {
      return origin - size_of(next);
    }
  }
};

/// Owns the temporaries of one full-expression or, among the locals, those that a variable extends.
template <region Region, extent After>
class temporaries {
  using head = region_slot<Region, After, sizeof(cleanup*), alignof(cleanup*)>;

 public:
  static constexpr region where = Region;
  static constexpr bool destroys = true;
  static constexpr extent next = head::next;

  CSP_DETAIL_GLUE explicit temporaries(const activation& frame) : frame_(frame) {
    if (frame.running()) ::new (list()) cleanup*(nullptr);
  }
  temporaries(const temporaries&) = delete;
  temporaries& operator=(const temporaries&) = delete;
  CSP_DETAIL_GLUE ~temporaries() noexcept(false) { end(); }

  /// `newest_first` are slots that may be in the list.
  template <class... Slots>
  CSP_DETAIL_GLUE void end(Slots&... newest_first) {
    (newest_first.end(), ...);
    const bool must_end = open_ && frame_.ends_temporaries();
    open_ = false;
    if (must_end && *list() != nullptr) run_cleanups(*list());
  }

  [[nodiscard]] CSP_DETAIL_GLUE const activation& frame() const { return frame_; }
  [[nodiscard]] CSP_DETAIL_GLUE std::byte* origin() const { return frame_.origin; }
  [[nodiscard]] CSP_DETAIL_GLUE cleanup** list() const {
    return reinterpret_cast<cleanup**>(head::from(origin()));
  }

 private:
  const activation& frame_;
  bool open_ = true;
};

/// The same, where none has a destructor.
template <region Region, extent After>
class trivial_temporaries {
 public:
  static constexpr region where = Region;
  static constexpr bool destroys = false;
  static constexpr extent next = After;

  CSP_DETAIL_GLUE explicit trivial_temporaries(const activation& frame) : origin_(frame.origin) {}
  [[nodiscard]] CSP_DETAIL_GLUE std::byte* origin() const { return origin_; }
  [[nodiscard]] CSP_DETAIL_GLUE static cleanup** list() { return nullptr; }

 private:
  std::byte* origin_;
};

/// The place of one value. Copies refer to the same place.
template <class T, region Region, extent After>
class held {
  static constexpr std::size_t link_size =
      needs_destroying<T> ? round_up(sizeof(cleanup), alignof(stored<T>)) : 0;
  using place_type =
      region_slot<Region, After, std::is_void_v<T> ? 0 : link_size + sizeof(stored<T>),
                  larger(alignof(stored<T>), needs_destroying<T> ? alignof(cleanup) : 1)>;

 public:
  using type = T;
  static constexpr extent next = place_type::next;

  CSP_DETAIL_GLUE held(std::byte* origin, cleanup** list)
      : start_(place_type::from(origin)), list_(list) {}

  template <class Make>
  CSP_DETAIL_GLUE decltype(auto) make(Make&& value) const {
    machine::store<T>(place(), value);
    adopt();
    return get();
  }

  /// Takes charge of a value that was constructed at `place()`.
  CSP_DETAIL_GLUE void adopt() const {
    if constexpr (needs_destroying<T>) *list_ = ::new (start_) cleanup{*list_, &destroy};
  }

  /// Hands the value to an owner that will destroy it.
  CSP_DETAIL_GLUE void disown() const {
    if constexpr (needs_destroying<T>) unlink(*list_, *reinterpret_cast<cleanup*>(start_));
  }

  [[nodiscard]] CSP_DETAIL_GLUE void* place() const { return start_ + link_size; }
  // NOLINTNEXTLINE(modernize-use-nodiscard): a statement may discard it
  CSP_DETAIL_GLUE decltype(auto) get() const { return machine::load<T>(place()); }
  [[nodiscard]] T as_written() const { return never_made<T>(); }

  CSP_DETAIL_GLUE void end() const {}

 protected:
  CSP_DETAIL_GLUE void destroy_if_newest() const {
    if (static_cast<void*>(*list_) != start_) return;
    *list_ = (*list_)->older;
    destroy_stored<T>(place());
  }

 private:
  static void destroy(cleanup& link) {
    destroy_stored<T>(reinterpret_cast<std::byte*>(&link) + link_size);
  }

  std::byte* start_;
  cleanup** list_;
};

/// A temporary with a destructor. When its scope ends it is nearly always the newest in the list,
/// and then it is destroyed here, where the compiler knows its type. The owner destroys the rest.
template <class T, extent After>
class held_object : public held<T, region::temporaries, After> {
 public:
  CSP_DETAIL_GLUE held_object(const activation& frame, cleanup** list)
      : held<T, region::temporaries, After>(frame.origin, list), frame_(frame) {}
  held_object(const held_object&) = delete;
  held_object& operator=(const held_object&) = delete;
  CSP_DETAIL_GLUE ~held_object() noexcept(std::is_nothrow_destructible_v<stored<T>>) { end(); }

  CSP_DETAIL_GLUE void end() {
    const bool must_end = open_ && frame_.ends_temporaries();
    open_ = false;
    if (must_end) this->destroy_if_newest();
  }

 private:
  const activation& frame_;
  bool open_ = true;
};

template <class T, extent After, class Owner>
CSP_DETAIL_GLUE auto hold(const Owner& owner) {
  static_assert(Owner::destroys || !needs_destroying<T>,
                "csp: cspc and this compiler disagree on whether a type has a destructor");
  if constexpr (needs_destroying<T> && Owner::where == region::temporaries)
    return held_object<T, After>(owner.frame(), owner.list());
  else
    return held<T, Owner::where, After>(owner.origin(), owner.list());
}

/// Destroys one finished element of an aggregate if the rest is never built.
template <class T>
struct part {
  T* element;

  explicit part(void* built) : element(static_cast<T*>(built)) {}
  part(const part&) = delete;
  part& operator=(const part&) = delete;
  ~part() noexcept(std::is_nothrow_destructible_v<T>) { machine::destroy_object(*element); }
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
