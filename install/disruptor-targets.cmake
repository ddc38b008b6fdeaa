# The two targets, the same whether the library is installed or vendored. ARGN goes to add_library.
function(_disruptor_import include_dir lib_dir soname)
  add_library(disruptor::disruptor SHARED IMPORTED ${ARGN})
  set_target_properties(disruptor::disruptor PROPERTIES
    IMPORTED_LOCATION "${lib_dir}/${soname}"
    IMPORTED_SONAME "${soname}"
    INTERFACE_INCLUDE_DIRECTORIES "${include_dir}")

  if(APPLE)
    set_target_properties(disruptor::disruptor PROPERTIES IMPORTED_SONAME "@rpath/${soname}")
  endif()

  add_library(disruptor::disruptor_static STATIC IMPORTED ${ARGN})
  set_target_properties(disruptor::disruptor_static PROPERTIES
    IMPORTED_LOCATION "${lib_dir}/libdisruptor.a"
    INTERFACE_INCLUDE_DIRECTORIES "${include_dir}"
    INTERFACE_LINK_LIBRARIES "pthread;dl;m")
endfunction()
