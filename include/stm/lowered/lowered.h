// What translated code needs beside the runtime. None of it is for programs to use directly.
#pragma once

#include <stm/lowered/accessors.h>
#include <stm/lowered/arrays.h>
#include <stm/lowered/edits.h>
#include <stm/lowered/getters.h>
#include <stm/lowered/guards.h>
#include <stm/lowered/handlers.h>
#include <stm/lowered/memory.h>
#include <stm/lowered/owners.h>
#include <stm/lowered/results.h>
#include <stm/lowered/saved.h>
#include <stm/lowered/sections.h>
#include <stm/lowered/shared_scope.h>
#include <stm/lowered/statements.h>
#include <stm/lowered/statics.h>
#include <stm/lowered/types.h>

namespace __stm = stm::detail;

// The user's code was checked before it was translated. These would be about generated code only.
#pragma GCC diagnostic ignored "-Wattributes"
#pragma GCC diagnostic ignored "-Wreturn-type"
#pragma GCC diagnostic ignored "-Wshadow"
#pragma GCC diagnostic ignored "-Wunused-label"
#pragma GCC diagnostic ignored "-Wunused-parameter"
#pragma GCC diagnostic ignored "-Wunused-variable"
