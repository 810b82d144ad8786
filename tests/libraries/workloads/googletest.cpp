#include "parking.hpp"

#include <gtest/gtest.h>

#include <stdexcept>
#include <string>
#include <vector>

namespace {

/// In place of the library's own report, which has times in it.
struct listener : testing::EmptyTestEventListener {
  void OnTestPartResult(const testing::TestPartResult& result) override {
    std::printf("%s\n", result.summary());
  }
  void OnTestEnd(const testing::TestInfo& test) override {
    std::printf("%s %d\n", test.name(), test.result()->Passed());
  }
};

struct numbers : testing::TestWithParam<int> {
  void SetUp() override { all.push_back(GetParam()); }
  std::vector<int> all;
};

TEST_P(numbers, are_one) { EXPECT_EQ(all, std::vector<int>{1}) << "as a vector"; }
INSTANTIATE_TEST_SUITE_P(small, numbers, testing::Values(1, 2));

TEST(text, differs) {
  SCOPED_TRACE("outer");
  EXPECT_EQ(std::string("one\ntwo\n"), "one\nthree\n");
  ASSERT_NEAR(1.0, 1.5, 0.1);
}

TEST(body, throws) { throw std::runtime_error("thrown"); }

}  // namespace

void workload() {
  testing::InitGoogleTest();
  // The seed would come from the clock.
  GTEST_FLAG_SET(random_seed, 1);
  testing::TestEventListeners& listeners = testing::UnitTest::GetInstance()->listeners();
  delete listeners.Release(listeners.default_result_printer());
  listeners.Append(new listener);
  std::printf("%d\n", RUN_ALL_TESTS());
}
