// cspc's own options.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "driver/system/strings.hpp"
#include "transform.hpp"

namespace cspc::driver {

enum class action : std::uint8_t { help, version, launch, convert, summarise, merge, format };

struct request {
  action what = action::convert;
  options settings;
  /// The value of `--whole-program`.
  std::string program_facts;

  /// launch: the compiler and its arguments.
  words command;

  /// convert and summarise: one file. merge and format: any number.
  words inputs;
  std::string output;
  bool in_place = false;
  bool check_only = false;
  bool may_fall_back = true;
  std::string build_directory;
  /// Chooses among the entries that a multi-configuration build has for one source.
  std::string configuration;
  std::string compiler;
  /// What follows `--`.
  words flags;
};

/// `arguments` leaves out the program's name. Throws call_error.
request parse_command_line(const words& arguments);

/// Applies `-w`, `-Wno-csp-NAME` or `-Wcsp-NAME`; false for other flags. Throws if asked for an
/// unknown one.
bool apply_warning_flag(std::string_view flag, options& settings);

/// Where the result for `input` goes; `-` is standard output.
std::string destination_of(const request& job, const std::string& input);

std::string help_text();

}  // namespace cspc::driver
