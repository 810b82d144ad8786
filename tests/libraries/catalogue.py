"""The libraries that are checked. Each has a workload of the same name in workloads/."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Library:
    package: str
    # What is copied, relative to `root`.
    paths: tuple[str, ...]
    root: str = "/usr/include"
    flags: tuple[str, ...] = ()
    # The percentage of its functions that get a park, unless --share says otherwise.
    share: int = 100
    # Copied files that are compiled on their own, with `source_flags`. If there are any, the
    # program is lowered as a whole.
    sources: tuple[str, ...] = ()
    source_flags: tuple[str, ...] = ()


GOOGLETEST_SOURCES = tuple(f"src/gtest{part}.cc" for part in (
    "", "-assertion-result", "-death-test", "-filepath", "-matchers", "-port", "-printers",
    "-test-part", "-typed-test"))


LIBRARIES = {
    "args": Library("libargs-dev", ("args.hxx",)),
    "cereal": Library("libcereal-dev", ("cereal",),
                      flags=("-Wno-missing-template-arg-list-after-template-kw",)),
    "cli11": Library("libcli11-dev", ("CLI",)),
    "concurrentqueue": Library("libconcurrentqueue-dev", ("concurrentqueue",)),
    "cpptoml": Library("libcpptoml-dev", ("cpptoml.h",)),
    "cxxopts": Library("libcxxopts-dev", ("cxxopts.hpp",)),
    "date": Library("libhowardhinnant-date-dev", ("date",)),
    "eigen": Library("libeigen3-dev", ("Eigen",), root="/usr/include/eigen3",
                     flags=("-DEIGEN_DONT_VECTORIZE",)),
    "expected": Library("libexpected-dev", ("tl",)),
    "fast_float": Library("libfast-float-dev", ("fast_float",)),
    "fmt": Library("libfmt-dev", ("fmt",), flags=("-DFMT_HEADER_ONLY",)),
    "fplus": Library("libfplus-dev", ("fplus",)),
    "glm": Library("libglm-dev", ("glm",)),
    "googletest": Library("googletest", ("include", "src"), root="/usr/src/googletest/googletest",
                          flags=("-DGTEST_HAS_PTHREAD=0",), sources=GOOGLETEST_SOURCES),
    "json": Library("nlohmann-json3-dev", ("nlohmann",)),
    "msgpack": Library("libmsgpack-cxx-dev", ("msgpack", "msgpack.hpp"),
                       flags=("-DMSGPACK_NO_BOOST",)),
    "mustache": Library("libkainjow-mustache-dev", ("kainjow",)),
    "nanoflann": Library("libnanoflann-dev", ("nanoflann.hpp",)),
    "pegtl": Library("tao-pegtl-dev", ("tao",)),
    "picojson": Library("picojson-dev", ("picojson.h",)),
    "protozero": Library("libprotozero-dev", ("protozero",)),
    "range_v3": Library("librange-v3-dev", ("range", "meta", "concepts", "std")),
    "rapidjson": Library("rapidjson-dev", ("rapidjson",)),
    "rapidxml": Library("librapidxml-dev", ("rapidxml",)),
    "robin_map": Library("robin-map-dev", ("tsl",)),
    "sparsehash": Library("libsparsehash-dev", ("sparsehash",)),
    "spirit_x3": Library("libboost-dev", ("boost/spirit/home/x3", "boost/spirit/home/x3.hpp")),
    "tclap": Library("libtclap-dev", ("tclap",)),
    "toml": Library("libtomlplusplus-dev", ("toml++",)),
    "toml_compiled": Library("libtomlplusplus-dev", ("toml++",), flags=("-DTOML_HEADER_ONLY=0",),
                             sources=("toml++/toml.h",), source_flags=("-DTOML_IMPLEMENTATION",)),
    "utfcpp": Library("libutfcpp-dev", ("utf8cpp",)),
    "valijson": Library("libvalijson-dev", ("valijson",),
                        flags=("-DVALIJSON_USE_EXCEPTIONS=1", "-DPICOJSON_USE_INT64")),
    "variant": Library("libmapbox-variant-dev", ("mapbox",)),
}
