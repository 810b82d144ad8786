# cmake -DNM=... -DARCHIVE=libcsp.a -DWRAP_FLAG=-Wl,... -DOUTPUT=FILE -P write_link_options.cmake
#
# Writes the linker's options for whatever links the static library, as a response file.
#
# A process must have one runtime. So a program takes in the whole of it and exports it, and the
# dynamic linker binds each plugin to that copy rather than to the plugin's own. The symbols are
# listed one by one: a pattern would also export the program's instances of csp's templates, and
# those would lead a plugin that hides its own runtime into the program's.

# The runtime's threads never end, so its code must never be unloaded.
set(options "-z nodelete\n")

string(REPLACE "," ";" wrap_options "${WRAP_FLAG}")
list(REMOVE_ITEM wrap_options -Wl)
foreach(option IN LISTS wrap_options)
  string(APPEND options "${option}\n")
  if(option MATCHES "^--wrap=(.*)")
    string(APPEND options "--export-dynamic-symbol=__wrap_${CMAKE_MATCH_1}\n")
  endif()
endforeach()

execute_process(COMMAND ${NM} -gP ${ARCHIVE} OUTPUT_VARIABLE table RESULT_VARIABLE status
                ERROR_VARIABLE complaints)
# Functions, the classes' type information, and the virtual tables that only the library has. Its
# variables stay private, since the headers name none.
string(REGEX MATCHALL "\n(_ZNK?3csp[^ ]* T|_ZT[IS]N3csp[^ ]* [DRV]|_ZTVN3csp[^ ]* [DR])" symbols
       "\n${table}")
if(NOT status EQUAL 0 OR NOT symbols)
  message(WARNING "csp: ${NM} cannot list ${ARCHIVE}, so a program and its plugins will not share "
                  "a runtime. Set CMAKE_NM to one that can.\n${complaints}")
endif()
list(REMOVE_DUPLICATES symbols)

foreach(symbol IN LISTS symbols)
  string(REGEX MATCH "_Z[^ ]*" name "${symbol}")
  string(APPEND options "--export-dynamic-symbol=${name}\n")
  if(symbol MATCHES " T$")
    string(APPEND options "--undefined=${name}\n")
  endif()
endforeach()
file(WRITE ${OUTPUT} "${options}")
