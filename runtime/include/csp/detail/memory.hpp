#ifndef CSP_DETAIL_MEMORY_HPP
#define CSP_DETAIL_MEMORY_HPP

#include <cstddef>

#include <csp/detail/requirements.hpp>

namespace csp::detail {

/// Memory from the calling thread's pool. Throws std::bad_alloc.
void* allocate(std::size_t size, std::size_t alignment);

/// Returns memory from any thread. `size` and `alignment` are those given to allocate().
void deallocate(void* memory, std::size_t size, std::size_t alignment) noexcept;

constexpr std::size_t larger(std::size_t a, std::size_t b) noexcept { return a < b ? b : a; }

/// `alignment` is a power of two.
constexpr std::size_t round_up(std::size_t size, std::size_t alignment) noexcept {
  return (size + alignment - 1) & ~(alignment - 1);
}

/// A base that makes `new` and `delete` of the final class `Derived` use the pool.
template <class Derived>
struct pooled {
  static void* operator new(std::size_t size) { return allocate(size, alignof(Derived)); }
  static void operator delete(void* memory) noexcept {
    deallocate(memory, sizeof(Derived), alignof(Derived));
  }

 private:
  pooled() = default;
  friend Derived;
};

/// A base for objects whose address is published.
struct immovable {
  immovable() = default;
  immovable(const immovable&) = delete;
  immovable& operator=(const immovable&) = delete;
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_MEMORY_HPP
