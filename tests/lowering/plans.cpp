// What the planner decides, before anything is printed.
#include <doctest/doctest.h>

#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <string>

#include <llvm/ADT/StringExtras.h>

#include "pipeline/planning.hpp"
#include "plan/invariants.hpp"

namespace {

using namespace cspc;

constexpr const char* source = R"(
#include <csp/csp.hpp>
int get();
int& cell();
int use(int, int);
struct pinned { pinned(int); pinned(pinned&&) = delete; };
struct two { pinned first; int second; };
struct guard { guard(); ~guard(); int get() const; };
struct setter { void set(int); };
setter& object();
csp::chan<int> c;
int parks() { return *<! c; }
struct base { virtual int run() = 0; };
struct derived : base { int run() override { return parks(); } };

void copies(int n) { use(n, 0) + n * *<! c; }
void addresses() { guard().get() + parks(); object().set(parks()); }
void arguments() { use(get(), *<! c); use(*<! c, get()); }
void branches() { get() && parks(); get() ? parks() : 0; }
void in_place() { two made{get(), parks()}; }
void locals() { int dead = get(); int live = dead; guard held; parks(); int later = live; }
void loops(int& total) { int sum = 0, lent = 0; int* alias = &lent; parks(); while (get()) sum += ++lent + total; }
void refused() { parks() ?: get(); (&parks)(); parks(); }
void dispatched(base& given) { given.run(); }

void uses(csp::chan<int> given) { <! given; }
void changes(csp::chan<int> given) { given = c; <! given; }
void lends(csp::chan<int> kept, csp::chan<int> reseated) { uses(kept); changes(kept); uses(reseated); uses(c); reseated = c; }

void defined_later();
[[gnu::noinline]] void kept_apart() { <! c; }
void nests() { parks(); }
void nests_twice() { nests(); }

int ready;
inline bool is_ready() { return ready != 0; }
int guarded() { if (is_ready()) return get(); return parks(); }
int refills() { while (!is_ready()) parks(); return get(); }
int forwards() { return guarded(); }
int asks_first() { if (get()) return 0; return parks(); }
int always_parks() { if (is_ready()) parks(); return parks(); }

void start() {
  go {
    defined_later(), kept_apart(), nests_twice();
    refills(), forwards(), asks_first(), always_parks();
    derived made;
    copies(1), addresses(), arguments(), branches(), in_place(), locals(), loops(cell());
    refused(), dispatched(made), lends(c, c);
  };
}

void defined_later() { <! c; }
)";

/// Writes a plan as a nest of calls, with the text of what is left as it is.
class describer {
 public:
  explicit describer(const token_stream& tokens) : tokens_(tokens) {}

  std::string operator()(const value_ptr& value) const {
    return std::visit([&](const auto& what) { return describe(what, value->tokens); }, value->what);
  }

  std::string operator()(const build_ptr& object) const {
    if (const auto* const value = std::get_if<building::from_value>(&object->how))
      return (*this)(value->value);
    std::string parts;
    for (const auto& each : std::get<building::by_elements>(object->how).parts)
      parts += (parts.empty() ? "" : ", ") + each.where.path + " = " + (*this)(each.object);
    return "in_place(" + parts + ")";
  }

 private:
  [[nodiscard]] std::string in_order(const operand_plans& operands) const {
    std::string all;
    for (const std::size_t i : operands.order)
      all += (all.empty() ? "" : ", ") + (*this)(operands.all[i].value);
    return "(" + all + ")";
  }

  template <class Action>
  [[nodiscard]] std::string describe(const Action& what, span tokens) const {
    if constexpr (std::is_same_v<Action, action::rebuild>) {
      const std::string operands = in_order(what.operands);
      // One in which nothing is kept is its own text.
      return operands.find_first_of("[@") == std::string::npos ? text_of(tokens)
                                                               : "split" + operands;
    } else if constexpr (std::is_same_v<Action, action::wait>) {
      return "@" + what.operation.str();
    } else if constexpr (std::is_same_v<Action, action::call>) {
      if (what.made.site.callees.front()->dispatches) return "@dispatch";
      const auto& arguments = what.made.arguments;
      return arguments && arguments->front().how == argument_plan::form::lent ? "@lend" : "@call";
    } else if constexpr (std::is_same_v<Action, action::spill>) {
      return std::string(what.type.how == spill_type::kind::copy ? "copy" : "keep") +
             (what.needs.ending == cleanup::destructor ? "_and_destroy" : "") + "[" +
             (*this)(what.source) + "]";
    } else if constexpr (std::is_same_v<Action, action::sequence>) {
      return "then(" + (*this)(what.left) + ", " + (*this)(what.right) + ")";
    } else if constexpr (std::is_same_v<Action, action::choose>) {
      return "choose" + in_order({what.operands, {0, 1, 2}});
    } else {
      return text_of(tokens);
    }
  }

  [[nodiscard]] std::string text_of(span tokens) const {
    std::string text;
    for (token_index at = tokens.begin; at < tokens.end; ++at) text += tokens_.spelling(at);
    return text;
  }

  const token_stream& tokens_;
};

using lines = std::vector<std::string>;

struct decisions {
  lines expressions;
  std::map<std::string, storage> variables;
  std::map<std::string, loop_variable::substitute> loop_variables;
  std::vector<reason> on_stack;
  bool is_published = false;
  bool is_embedded = false;
};

decisions decisions_in(const body_plan& plan, const token_stream& tokens) {
  CHECK(broken_invariant(plan, tokens).empty());
  decisions found;
  for (const auto& [first, whole] : plan.variants.front().expressions)
    found.expressions.push_back(std::visit(describer(tokens), whole.content));
  for (const auto& [name, place] : plan.variants.front().variables)
    found.variables[tokens.spelling(name)] = place;
  for (const auto& [loop, variables] : plan.loop_variables) {
    for (const loop_variable& each : variables)
      found.loop_variables[tokens.spelling(each.name)] = each.how;
  }
  for (const auto& [at, cause] : plan.on_stack) found.on_stack.push_back(cause.why);
  found.is_published = plan.is_published;
  found.is_embedded = plan.is_embedded;
  return found;
}

/// By the name of the function.
std::map<std::string, decisions> plan_with(argument_order order) {
  const auto path =
      std::filesystem::temp_directory_path() / ("csp-plans-" + std::to_string(::getpid()) + ".cpp");
  std::ofstream(path) << source;
  options settings;
  settings.arguments = order;
  std::map<std::string, decisions> all;
  const bool parsed =
      visit_plan({"clang++", "-fsyntax-only", "-std=c++17", "-resource-dir", CLANG_RESOURCE_DIR,
                  "-I", CSP_INCLUDE_DIR, path},
                 settings, [&](const file_plan& planned, const token_stream& tokens) {
                   for (const body_plan& each : planned.bodies())
                     all[each.source->function->getNameAsString()] = decisions_in(each, tokens);
                 });
  std::filesystem::remove(path);
  REQUIRE(parsed);
  return all;
}

const decisions& plan_of(const std::string& function) {
  static const auto all = plan_with(argument_order::left_to_right);
  return all.at(function);
}

std::string joined(const lines& all) { return llvm::join(all, "; "); }

TEST_CASE("what is read before a park is copied") {
  CHECK(joined(plan_of("copies").expressions) ==
        "split(keep[use(n,0)], split(copy[n], split(@take)))");
}

TEST_CASE("a temporary that a park follows is kept until its full-expression ends") {
  CHECK(joined(plan_of("addresses").expressions) ==
        "split(keep[split(keep_and_destroy[guard()])], @call); split(keep[object()], @call)");
}

TEST_CASE("arguments follow the host compiler's order") {
  CHECK(joined(plan_of("arguments").expressions) ==
        "split(keep[get()], split(@take)); split(split(@take), get())");
  CHECK(joined(plan_with(argument_order::right_to_left).at("arguments").expressions) ==
        "split(split(@take), get()); split(keep[get()], split(@take))");
}

TEST_CASE("an operand that is evaluated only sometimes") {
  CHECK(joined(plan_of("branches").expressions) == "then(get(), @call); choose(get(), @call, 0)");
}

TEST_CASE("an aggregate that cannot move is built in place") {
  CHECK(joined(plan_of("in_place").expressions) == "in_place(.first = get(), .second = @call)");
}

TEST_CASE("only a local that is live across a park is in the frame") {
  const std::map<std::string, storage> expected{
      {"dead", storage::transient}, {"live", storage::frame}, {"held", storage::frame}};
  CHECK((plan_of("locals").variables == expected));
}

TEST_CASE("a loop copies only what has no alias") {
  const std::map<std::string, loop_variable::substitute> expected{
      {"sum", loop_variable::substitute::copy}, {"total", loop_variable::substitute::reference}};
  CHECK((plan_of("loops").loop_variables == expected));
}

TEST_CASE("a refusal has a reason, and leaves the other parks lowered") {
  CHECK((plan_of("refused").on_stack ==
         std::vector{reason::unknown_expression, reason::callee_not_named}));
  CHECK(joined(plan_of("refused").expressions) == "@call");
}

TEST_CASE("only a small function that is defined ahead of its calls is embedded") {
  CHECK(plan_of("copies").is_embedded);
  CHECK(plan_of("nests_twice").is_embedded);
  CHECK(!plan_of("loops").is_embedded);
  CHECK(!plan_of("kept_apart").is_embedded);
  CHECK(!plan_of("defined_later").is_embedded);
}

TEST_CASE("a channel is lent only by a local that keeps it, to a parameter that keeps it") {
  CHECK((plan_of("lends").expressions == lines{"@lend", "@call", "@call", "@call"}));
}

TEST_CASE("a virtual call is dispatched, and its overrider published") {
  CHECK(joined(plan_of("dispatched").expressions) == "@dispatch");
  CHECK(plan_of("run").is_published);
  CHECK(!plan_of("parks").is_published);
}

}  // namespace
