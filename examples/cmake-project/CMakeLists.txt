# A project that keeps its own compiler and has stmcc translate one of its two targets.
#
#   cmake -S . -B build -DCMAKE_PREFIX_PATH=PREFIX          with an installed or built stmcc
#   cmake -S . -B build -DSTMCC_GIT_URL=URL                 fetches and builds stmcc

cmake_minimum_required(VERSION 3.25)
project(box_office LANGUAGES CXX)

set(STMCC_GIT_URL "" CACHE STRING "A git repository to fetch stmcc from")
set(STMCC_GIT_TAG main CACHE STRING "The branch, tag or commit to fetch")

if(STMCC_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(stmcc GIT_REPOSITORY "${STMCC_GIT_URL}" GIT_TAG "${STMCC_GIT_TAG}")
  FetchContent_MakeAvailable(stmcc)
else()
  find_package(stmcc 0.1 REQUIRED)
endif()

add_library(seats seats.stm.cpp)
stmcc_enable(seats)

find_package(Threads REQUIRED)
add_executable(box_office main.cpp)
target_link_libraries(box_office PRIVATE seats Threads::Threads)
