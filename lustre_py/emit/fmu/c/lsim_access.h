/* Getting and setting variables. No value is ever cut to fit. */

#define LSIM_DIGITS 24

static const lsim_variable *lsim_find(const lsim_unit *unit, uint32_t reference, const char *type) {
  if (reference < LSIM_VARIABLES && !strcmp(lsim_variables[reference].type, type)) return &lsim_variables[reference];
  lsim_say(unit, lsim_error, "no %s has the value reference %lu", type, (unsigned long)reference);
  return NULL;
}

static const char *lsim_digits(char *text, lsim_value value, bool is_signed) {
  if (is_signed) {
    snprintf(text, LSIM_DIGITS, "%lld", (long long)value.integer);
  } else {
    snprintf(text, LSIM_DIGITS, "%llu", (unsigned long long)value.natural);
  }
  return text;
}

static bool lsim_is_within(lsim_value value, bool is_signed, int64_t low, lsim_value high) {
  return is_signed ? low <= value.integer && value.integer <= high.integer : value.natural <= high.natural;
}

static bool lsim_is_in_range(const lsim_unit *unit, const lsim_variable *own, lsim_value value, bool is_signed) {
  char given[LSIM_DIGITS], high[LSIM_DIGITS];
  if (lsim_is_within(value, is_signed, own->low.integer, own->high)) return true;
  lsim_say(unit, lsim_error, "%s is outside the range of `%s`, which is %lld to %s",
           lsim_digits(given, value, is_signed), own->name, (long long)own->low.integer,
           lsim_digits(high, own->high, is_signed));
  return false;
}

/* `is_narrow` says that an integer has to fit 32 bits with a sign. */
static bool lsim_get(lsim_unit *unit, uint32_t reference, const char *type, bool is_narrow, lsim_value *value) {
  const lsim_variable *own = lsim_find(unit, reference, type);
  const lsim_value *values = !own ? NULL : own->causality == lsim_output ? lsim_shown(unit) : unit->now.values;
  const lsim_value most = {.integer = INT32_MAX};
  char text[LSIM_DIGITS];
  if (!values) return false;
  *value = values[reference];
  if (!is_narrow || lsim_is_within(*value, own->kind != lsim_natural, INT32_MIN, most)) return true;
  lsim_say(unit, lsim_error, "`%s` is %s, which does not fit the 32-bit Integer of FMI 2", own->name,
           lsim_digits(text, *value, own->kind != lsim_natural));
  return false;
}

/* `is_signed` says which member of `value` has an integer. */
static bool lsim_set(lsim_unit *unit, uint32_t reference, const char *type, bool is_signed, lsim_value value) {
  const lsim_variable *own = lsim_find(unit, reference, type);
  if (!own || !lsim_may(unit, lsim_new | lsim_starting | lsim_running, "set a variable")) return false;
  if (own->causality != lsim_input && own->causality != lsim_parameter) {
    lsim_say(unit, lsim_error, "`%s` is neither an input nor a parameter, so it cannot be set", own->name);
    return false;
  }
  if (own->kind == lsim_single) {
    value.real = (float)value.real;
  } else if (own->kind != lsim_real && !lsim_is_in_range(unit, own, value, is_signed)) {
    return false;
  }
  if (own->causality == lsim_parameter && unit->now.phase == lsim_running) {
    if (value.natural == unit->now.values[reference].natural) return true;
    lsim_say(unit, lsim_error, "`%s` is a constant of the model, so it cannot change after initialisation", own->name);
    return false;
  }
  unit->now.values[reference] = value;
  unit->knows_ahead = false;
  return true;
}
