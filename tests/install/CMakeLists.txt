# An application that gets libdisruptor in the WAY given.

cmake_minimum_required(VERSION 3.16...3.25)
project(application C CXX)

if(WAY STREQUAL "find_package")
  find_package(disruptor 999 QUIET)
  if(disruptor_FOUND)
    message(FATAL_ERROR "A version that does not exist was found")
  endif()
  # What the first release's users wrote must go on working.
  find_package(disruptor 0.1 REQUIRED)
  find_package(disruptor 0.2 REQUIRED)
  find_package(disruptor REQUIRED)
elseif(WAY STREQUAL "add_subdirectory")
  add_subdirectory("${FROM}" libdisruptor)
elseif(WAY STREQUAL "FetchContent")
  include(FetchContent)
  FetchContent_Declare(disruptor GIT_REPOSITORY "${FROM}" GIT_TAG main)
  FetchContent_MakeAvailable(disruptor)
endif()

add_executable(shared producer.c)
target_link_libraries(shared PRIVATE disruptor::disruptor)

add_executable(static producer.c)
target_link_libraries(static PRIVATE disruptor::disruptor_static)

add_executable(cpp producer.cpp)
target_compile_features(cpp PRIVATE cxx_std_17)
target_link_libraries(cpp PRIVATE disruptor::disruptor)
