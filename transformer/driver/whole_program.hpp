// The files through which the sources of one program learn what parks in the others.
//
// Each source is summarised into NAME.summary. Merging writes NAME.parks and NAME.reached beside
// it: the two halves of that source's `program_facts`, one name to a line. They are written only if
// they change, so a source is compiled again only if something that it calls starts or stops
// parking.
#pragma once

#include <string>

#include "driver/system/strings.hpp"
#include "transform.hpp"

namespace cspc::driver {

/// Throws call_error if one of the files is no summary.
void merge_summaries(const words& summaries);

/// Sets `settings.program` for `source`, and gives the files that it read. `place` is the source's
/// NAME.parks, or a directory in which NAME is `configuration` followed by the source's absolute
/// path.
words read_program_facts(const std::string& place, const std::string& configuration,
                         const std::string& source, options& settings);

}  // namespace cspc::driver
