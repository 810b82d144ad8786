# The build steps behind csp_transform(... WHOLE_PROGRAM).
#
# Each source is summarised, with its flags from compile_commands.json. One step merges the summaries
# and rewrites those of its results that change. Each compile then reads its own source's result,
# which cspc adds to the compiler's dependency file. With several configurations, each has its
# summaries in a subdirectory of its name, where cspc looks for them.

# Sets `result` to the directory of the summaries.
function(csp_detail_join_program target cspc result)
  set(${result} "${CMAKE_BINARY_DIR}/csp-summaries" PARENT_SCOPE)
  set_target_properties(${target} PROPERTIES CSP_WHOLE_PROGRAM ON EXPORT_COMPILE_COMMANDS ON)

  get_property(members GLOBAL PROPERTY CSP_PROGRAM_TARGETS)
  if(target IN_LIST members)
    return()
  endif()
  set_property(GLOBAL APPEND PROPERTY CSP_PROGRAM_TARGETS ${target})
  set_property(GLOBAL PROPERTY CSP_PROGRAM_CSPC "${cspc}")
  # The target may yet gain sources and dependencies.
  if(NOT members)
    cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL csp_detail_add_program_steps)
  endif()
  # Only a target in the same directory can have the target's generated files made.
  add_custom_target(${target}_csp_generated)
endfunction()

# Sets `result` to the absolute paths of the target's sources that are generated, if `kind` is
# GENERATED, or that are compiled as C++, if it is COMPILED.
function(csp_detail_sources_of target kind result)
  get_property(sources TARGET ${target} PROPERTY SOURCES)
  get_property(source_dir TARGET ${target} PROPERTY SOURCE_DIR)
  get_property(binary_dir TARGET ${target} PROPERTY BINARY_DIR)
  # A path with a generator expression in it is not known yet.
  string(REPLACE "$<" "<unknown>$<" sources "${sources}")
  string(GENEX_STRIP "${sources}" sources)
  list(FILTER sources EXCLUDE REGEX "<unknown>")
  set(found "")
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source BASE_DIRECTORY "${source_dir}" NORMALIZE OUTPUT_VARIABLE path)
    if(NOT EXISTS "${path}")
      cmake_path(ABSOLUTE_PATH source BASE_DIRECTORY "${binary_dir}" NORMALIZE OUTPUT_VARIABLE path)
    endif()
    get_source_file_property(generated "${path}" TARGET_DIRECTORY ${target} GENERATED)
    get_source_file_property(header "${path}" TARGET_DIRECTORY ${target} HEADER_FILE_ONLY)
    if((kind STREQUAL "GENERATED" AND generated) OR
       (kind STREQUAL "COMPILED" AND NOT header AND path MATCHES "\\.(cpp|cc|cxx|c\\+\\+|C)$"))
      list(APPEND found "${path}")
    endif()
  endforeach()
  set(${result} "${found}" PARENT_SCOPE)
endfunction()

# Sets `result` to `target` and all the targets that it links or depends on, directly or not.
function(csp_detail_closure_of target result)
  set(pending ${target})
  set(closure "")
  while(pending)
    list(POP_FRONT pending next)
    string(REGEX REPLACE "^\\$<(LINK_ONLY|BUILD_INTERFACE):(.*)>$" "\\2" next "${next}")
    if(NOT TARGET "${next}")
      continue()
    endif()
    get_property(next TARGET ${next} PROPERTY NAME)
    if(TARGET "${next}" AND NOT next IN_LIST closure)
      list(APPEND closure ${next})
      foreach(property LINK_LIBRARIES INTERFACE_LINK_LIBRARIES MANUALLY_ADDED_DEPENDENCIES)
        get_property(more TARGET ${next} PROPERTY ${property})
        list(APPEND pending ${more})
      endforeach()
    endif()
  endwhile()
  set(${result} "${closure}" PARENT_SCOPE)
endfunction()

# Sets `result` to the targets that may generate headers for `target`. One that needs a target of
# the program is left out, since that in turn waits for the summaries.
function(csp_detail_generators_for target members result)
  csp_detail_closure_of(${target} closure)
  set(generators "")
  foreach(other IN LISTS closure)
    get_property(type TARGET ${other} PROPERTY TYPE)
    csp_detail_sources_of(${other} GENERATED generated)
    if(other IN_LIST members)
      list(APPEND generators ${other}_csp_generated)
    elseif(type STREQUAL "UTILITY" OR generated)
      csp_detail_closure_of(${other} needed)
      set(outside ${needed})
      list(REMOVE_ITEM outside ${members})
      if(outside STREQUAL needed)
        list(APPEND generators ${other})
      endif()
    endif()
  endforeach()
  set(${result} "${generators}" PARENT_SCOPE)
endfunction()

function(csp_detail_add_program_steps)
  set(directory "${CMAKE_BINARY_DIR}/csp-summaries")
  get_property(cspc GLOBAL PROPERTY CSP_PROGRAM_CSPC)
  get_property(candidates GLOBAL PROPERTY CSP_PROGRAM_TARGETS)
  set(members "")
  foreach(target IN LISTS candidates)
    get_property(is_member TARGET ${target} PROPERTY CSP_WHOLE_PROGRAM)
    if(is_member)
      list(APPEND members ${target})
    endif()
  endforeach()

  set(sources "")
  set(generators "")
  foreach(target IN LISTS members)
    csp_detail_sources_of(${target} COMPILED own)
    csp_detail_sources_of(${target} GENERATED generated)
    csp_detail_generators_for(${target} "${members}" needed)
    list(APPEND sources ${own})
    list(APPEND generators ${needed})
    set_property(TARGET ${target}_csp_generated APPEND PROPERTY SOURCES ${generated})
    list(FILTER needed EXCLUDE REGEX "_csp_generated$")
    if(needed)
      add_dependencies(${target}_csp_generated ${needed})
    endif()
  endforeach()
  if(NOT sources)
    return()
  endif()
  list(REMOVE_DUPLICATES sources)

  # CMake writes its database anew each time that it runs.
  set(commands "${directory}/compile_commands.json")
  add_custom_command(OUTPUT "${commands}" DEPENDS "${CMAKE_BINARY_DIR}/compile_commands.json"
    COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${CMAKE_BINARY_DIR}/compile_commands.json"
            "${commands}"
    COMMENT "" VERBATIM)

  set(root "${directory}")
  set(subdirectories ".")
  set(config_option "")
  get_property(is_multi_config GLOBAL PROPERTY GENERATOR_IS_MULTI_CONFIG)
  if(is_multi_config)
    set(subdirectories ${CMAKE_CONFIGURATION_TYPES})
    set(config_option "--config=$<CONFIG>")
    string(APPEND directory "/$<CONFIG>")
  endif()

  set(summaries "")
  set(results "")
  foreach(source IN LISTS sources)
    set(stem "${directory}${source}")
    cmake_path(GET source PARENT_PATH parent)
    cmake_path(GET source FILENAME name)
    foreach(subdirectory IN LISTS subdirectories)
      file(MAKE_DIRECTORY "${root}/${subdirectory}${parent}")
    endforeach()
    add_custom_command(OUTPUT "${stem}.summary" DEPFILE "${stem}.summary.d"
      DEPENDS "${source}" "${commands}"
      COMMAND "${cspc}" --summarise "${source}" -p "${commands}" ${config_option} -o "${stem}.summary"
      COMMENT "Summarising ${name}" VERBATIM)
    list(APPEND summaries "${stem}.summary")
    list(APPEND results "${stem}.parks" "${stem}.reached")
  endforeach()

  list(JOIN summaries "\n" lines)
  file(GENERATE OUTPUT "${directory}/summaries.txt" CONTENT "${lines}\n")
  add_custom_command(OUTPUT "${directory}/merged" BYPRODUCTS ${results}
    DEPENDS ${summaries} "${directory}/summaries.txt"
    COMMAND "${cspc}" --merge "@${directory}/summaries.txt" -o "${directory}/merged"
    COMMENT "Merging summaries" VERBATIM)
  add_custom_target(csp_summaries DEPENDS "${directory}/merged")
  add_dependencies(csp_summaries ${generators})
  if(TARGET cspc)
    add_dependencies(csp_summaries cspc)
  endif()
  foreach(target IN LISTS members)
    add_dependencies(${target} csp_summaries)
  endforeach()
endfunction()
