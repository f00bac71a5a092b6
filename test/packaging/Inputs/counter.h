#pragma once

int bump();
