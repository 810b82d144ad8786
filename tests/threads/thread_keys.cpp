// What a block keeps under a key of pthread's or C11's is as good as in a thread_local.

#include <pthread.h>
#include <threads.h>

#include <cstdlib>

#include "support.hpp"

namespace keys {
namespace {

pthread_key_t make_key(void (*destroy)(void*) = nullptr) {
  pthread_key_t key{};
  REQUIRE(pthread_key_create(&key, destroy) == 0);
  return key;
}

pthread_key_t request_key() {
  static const pthread_key_t key = make_key();
  return key;
}

int current_request() { return *static_cast<const int*>(pthread_getspecific(request_key())); }

int by_context(int own) {
  pthread_setspecific(request_key(), &own);
  nap();
  const int found = current_request();
  pthread_setspecific(request_key(), nullptr);
  return found;
}

class specific {
 public:
  specific() { CHECK(tss_create(&key_, nullptr) == thrd_success); }
  void set(void* value) const { CHECK(tss_set(key_, value) == thrd_success); }
  [[nodiscard]] void* get() const { return tss_get(key_); }

 private:
  tss_t key_{};
};

int by_wrapper(int own) {
  static const specific user;
  static const specific other;
  user.set(&own);
  nap();
  other.set(nullptr);
  return *static_cast<const int*>(user.get());
}

void set_under(pthread_key_t key, void* value) { pthread_setspecific(key, value); }

int by_two_ways(int own) {
  const pthread_key_t key = request_key();
  set_under(key, &own);
  nap();
  return current_request();
}

int* scratch() {
  static const pthread_key_t key = make_key(&std::free);
  auto* space = static_cast<int*>(pthread_getspecific(key));
  if (space == nullptr) {
    space = static_cast<int*>(std::calloc(1, sizeof(int)));
    pthread_setspecific(key, space);
  }
  return space;
}

int by_scratch_space(int own) {
  int* const space = scratch();
  *space = own;
  nap();
  return *space;
}

int counted(int own) {
  static const pthread_key_t key = make_key(&std::free);
  if (pthread_getspecific(key) == nullptr) pthread_setspecific(key, std::calloc(1, sizeof(int)));
  ++*static_cast<int*>(pthread_getspecific(key));
  return own;
}

}  // namespace

TEST_CASE("a block sees what it left under a key") {
  SUBCASE("as its context") { check_own(&by_context); }
  SUBCASE("through a class that wraps one") { check_own(&by_wrapper); }
  SUBCASE("that a helper is given") { check_own(&by_two_ways); }
  SUBCASE("in memory that is made on demand") { check_own(&by_scratch_space); }
}

TEST_CASE("a counter under a key stays the worker's") { CHECK(pins_of(&counted) == 0); }

}  // namespace keys
