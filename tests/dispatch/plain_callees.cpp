#include "dispatch/interfaces.hpp"

namespace dispatch {
namespace {

struct plain_reader : named, reader {
  noisy read(int offset) override { return {parked(offset)}; }
  [[nodiscard]] std::string read(std::string prefix, std::unique_ptr<int> more) const override {
    return prefix + std::to_string(parked(*more));
  }
  int operator()(const int& given) && override { return parked(given); }
  noisy swap(std::string label, immovable given, int more) override {
    return note(label), parked(given.tag.id + more);
  }
  int& secret() override { return padding; }
};

}  // namespace

std::unique_ptr<reader> make_plain_reader() { return std::make_unique<plain_reader>(); }
int plain(std::string text, noisy given) { return parked(std::stoi(text) + given.id); }
int replaced() { return parked(9); }

}  // namespace dispatch
