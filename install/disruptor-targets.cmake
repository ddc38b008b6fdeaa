# What cargo calls the files that a program is linked with on Windows, and what the static one needs of the system.
if(MSVC)
  set(_disruptor_implib disruptor.dll.lib)
  set(_disruptor_archive disruptor.lib)
else()
  set(_disruptor_implib libdisruptor.dll.a)
  set(_disruptor_archive libdisruptor.a)
endif()
if(WIN32)
  set(_disruptor_system_libraries advapi32 dbghelp ntdll userenv ws2_32)
else()
  set(_disruptor_system_libraries pthread dl m)
endif()

# The two targets, the same whether the library is installed or vendored. ARGN goes to add_library.
function(_disruptor_import include_dir lib_dir soname)
  add_library(disruptor::disruptor SHARED IMPORTED ${ARGN})
  set_target_properties(disruptor::disruptor PROPERTIES
    IMPORTED_LOCATION "${lib_dir}/${soname}"
    IMPORTED_SONAME "${soname}"
    INTERFACE_INCLUDE_DIRECTORIES "${include_dir}")

  if(APPLE)
    set_target_properties(disruptor::disruptor PROPERTIES IMPORTED_SONAME "@rpath/${soname}")
  elseif(WIN32)
    # An installed DLL is with the programs.
    if(NOT EXISTS "${lib_dir}/${soname}" AND EXISTS "${lib_dir}/../bin/${soname}")
      set_target_properties(disruptor::disruptor PROPERTIES IMPORTED_LOCATION "${lib_dir}/../bin/${soname}")
    endif()
    set_target_properties(disruptor::disruptor PROPERTIES IMPORTED_IMPLIB "${lib_dir}/${_disruptor_implib}")
  endif()

  add_library(disruptor::disruptor_static STATIC IMPORTED ${ARGN})
  set_target_properties(disruptor::disruptor_static PROPERTIES
    IMPORTED_LOCATION "${lib_dir}/${_disruptor_archive}"
    INTERFACE_INCLUDE_DIRECTORIES "${include_dir}"
    INTERFACE_LINK_LIBRARIES "${_disruptor_system_libraries}")
endfunction()
