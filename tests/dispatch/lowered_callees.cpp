#include "dispatch/interfaces.hpp"

namespace dispatch {
namespace {

struct first : reader {
  noisy read(int offset) override { return {watched(base + offset)}; }
  [[nodiscard]] std::string read(std::string prefix, std::unique_ptr<int> more) const override {
    return prefix + std::to_string(watched(base + *more));
  }
  int operator()(const int& given) && override { return watched(base + given); }
  noisy swap(std::string label, immovable given, int more) override {
    return note(label), watched(base + given.tag.id + more);
  }
  std::string describe() override { return std::to_string(watched(base)); }
  int& secret() override { return watched(base), base; }

  int base = 10;
};

struct second : named, first {
  using first::read;
  noisy read(int offset) override;
  int own = 20;
};

noisy second::read(int offset) { return {watched(own + offset)}; }

struct inheriting : named, first {
  inheriting() { base = 40; }
};

struct shared_base : named, virtual first {
  using first::read;
  noisy read(int offset) override { return {watched(own + offset)}; }
  int own = 30;
};

}  // namespace

std::unique_ptr<reader> make_reader(layout wanted) {
  if (wanted == layout::second_base) return std::make_unique<second>();
  if (wanted == layout::virtual_base) return std::make_unique<shared_base>();
  if (wanted == layout::inherited) return std::make_unique<inheriting>();
  return std::make_unique<first>();
}

int twice(int value) { return 2 * watched(value); }
std::string twice(const std::string& text) { return watched(0), text + text; }
void fail(int value) noexcept(false) { throw std::runtime_error(std::to_string(watched(value))); }
int count_down(int depth) { return depth == 0 ? watched(0) : count_down_here(depth - 1) + 1; }

int counter::add(int amount) { return total += watched(amount); }
immovable counter::make(int id) { return immovable(watched(id)); }

[[gnu::weak]] int replaced() { return parked(0); }

}  // namespace dispatch
