// What random programs are made of. Everything here writes to a trace, and takes its decisions
// (branches, throws, cancellation, whether a channel is ready) from the plan of the current run.
#ifndef CSP_TESTS_GENERATED_TRACED_HPP
#define CSP_TESTS_GENERATED_TRACED_HPP

#include <cstddef>
#include <initializer_list>
#include <utility>

#include <csp/csp.hpp>

namespace traced {

/// Gives `id`. Like the making or copying of an object, this is a point where a run may throw or
/// be cancelled.
int step(int id);
bool flip(int id);
/// Like flip, but false once the run's fuel is spent, so that every loop ends.
bool more(int id);
int see(int value);
int mix(int a, int b, int c = 0);
int sum(std::initializer_list<int> values);
int peek(const int& cell);
int& bump(int& cell);
/// Logs how many exceptions are in flight, and which is being handled.
int exceptions();

/// Ends the process if it is used while not alive, made over a live one, or moved as bytes.
class object {
 public:
  object(const object& other);
  object(object&& other) noexcept;
  object& operator=(const object& other);
  object& operator=(object&& other) noexcept;
  ~object();

  int value() const;
  int add(int amount) const;
  int category() &;
  int category() const&;
  int category() &&;
  int operator[](int index) const;
  int operator()(int a, int b) const;
  const object& operator<<(int operand) const;
  const object& operator<<(const object& operand) const;
  const object& operator+=(int operand) const;
  explicit operator bool() const;

  static void* operator new(std::size_t size);
  static void operator delete(void* memory);

 protected:
  explicit object(int id);

 private:
  int id_;
};

struct copyable : object {
  explicit copyable(int id) : object(id) {}
  copyable(int a, int b) : object(mix(a, b)) {}
};

struct move_only : object {
  explicit move_only(int id) : object(id) {}
  move_only(int a, int b) : object(mix(a, b)) {}
  move_only(move_only&&) = default;
  move_only& operator=(move_only&&) = default;
};

struct immovable : object {
  explicit immovable(int id) : object(id) {}
  immovable(int a, int b) : object(mix(a, b)) {}
  immovable(immovable&&) = delete;
};

/// Converts implicitly, both ways.
struct converted : object {
  converted(int id) : object(id) {}
  operator int() const { return value(); }
};

/// Copying it never throws.
struct failure {
  explicit failure(int id);
  failure(const failure& other) noexcept;
  failure(failure&& other) noexcept;
  ~failure();
  int id;
};

int see(const object& seen);
int see_both(const object& a, const object& b);
int see_with(const object& a, int b);
int see_converted(const converted& a, int b, const converted& c = 7);
int see_all(std::initializer_list<copyable> all);
int check_alignment(const void* address, std::size_t alignment);
using wide_int [[gnu::aligned(64)]] = int;

template <class T>
T make(int id) {
  return T(id);
}

template <class T>
int consume(T taken) {
  return see(taken);
}

/// Gives its argument back, which shows whether a temporary lasts its full-expression.
template <class T>
const T& pass(const T& passed, int beside) {
  see_with(passed, beside);
  return passed;  // NOLINT(bugprone-return-const-ref-from-parameter)
}

template <class T>
struct trio {
  T first;
  int second;
  T third;
};

template <class T>
int see(const trio<T>& all) {
  return see_with(all.first, all.second) + all.third.value();
}

struct point {
  int x;
  int y;
};

struct referrer {
  const object& target;
  int number;
};

struct tuple_like : object {
  explicit tuple_like(int id) : object(id) {}
  template <std::size_t Index>
  copyable get() const {
    return copyable(add(Index));
  }
};

/// Up to two elements, made on demand.
struct sequence : object {
  struct iterator : object {
    explicit iterator(int count) : object(count), left(count) {}
    copyable operator*() const { return copyable(add(left)); }
    void operator++() { left = step(left) - 1; }
    bool operator!=(const iterator& other) const { return add(left) >= 0 && left != other.left; }
    int left;
  };

  explicit sequence(int id) : object(id) {}
  iterator begin() const { return iterator(value() % 3); }
  iterator end() const { return iterator(add(0) * 0); }
};

/// Gives one value, at once or after the taker has parked.
csp::chan<int> source(int id);
template <class T>
csp::chan<T> source_of(int id);
/// Accepts one value, at once or after the putter has parked.
csp::chan<int> sink(int id);
/// Gives two values and is closed.
csp::chan<int> stream(int id);

/// Defining one makes the program known to main.
struct program {
  program(int number, csp::task<int> (*start)());
};

}  // namespace traced

template <>
struct std::tuple_size<traced::tuple_like> : std::integral_constant<std::size_t, 2> {};
template <std::size_t Index>
struct std::tuple_element<Index, traced::tuple_like> {
  using type = traced::copyable;
};

#endif  // CSP_TESTS_GENERATED_TRACED_HPP
