/* FMU states. A serialised one is the token, the snapshot and a checksum, and is for the same binary only. */

#define LSIM_CHECKED (sizeof LSIM_TOKEN + sizeof(lsim_snapshot))
#define LSIM_SERIALISED (LSIM_CHECKED + sizeof(uint64_t))

static bool lsim_can_save(const lsim_unit *unit, const void *state) {
  if (!LSIM_COPYABLE) {
    lsim_lacks(unit, "states, since it cannot copy those of imported nodes");
  } else if (!state) {
    lsim_say(unit, lsim_error, "no FMU state was given");
  }
  return LSIM_COPYABLE && unit && state;
}

/* Into the state that is there, if there is one. */
static lsim_result lsim_keep(const lsim_unit *unit, void **state, const void *snapshot) {
  if (!*state && !(*state = malloc(sizeof(lsim_snapshot)))) return lsim_say(unit, lsim_error, "out of memory");
  memcpy(*state, snapshot, sizeof(lsim_snapshot));
  return lsim_fine;
}

static lsim_result lsim_save(const lsim_unit *unit, void **state) {
  return lsim_can_save(unit, state) ? lsim_keep(unit, state, &unit->now) : lsim_error;
}

static lsim_result lsim_restore(lsim_unit *unit, const void *state) {
  if (!lsim_can_save(unit, state)) return lsim_error;
  memcpy(&unit->now, state, sizeof unit->now);
  unit->knows_ahead = false;
  return lsim_fine;
}

static lsim_result lsim_forget(void **state) {
  if (state) {
    free(*state);
    *state = NULL;
  }
  return lsim_fine;
}

/* FNV-1a. */
static uint64_t lsim_checksum(const unsigned char *bytes) {
  uint64_t sum = UINT64_C(0xcbf29ce484222325);
  size_t n;
  for (n = 0; n < LSIM_CHECKED; n++) sum = (sum ^ bytes[n]) * UINT64_C(0x100000001b3);
  return sum;
}

static lsim_result lsim_measure(const lsim_unit *unit, const void *state, size_t *size) {
  if (!lsim_can_save(unit, state)) return lsim_error;
  *size = LSIM_SERIALISED;
  return lsim_fine;
}

static lsim_result lsim_serialise(const lsim_unit *unit, const void *state, unsigned char *bytes, size_t size) {
  uint64_t sum;
  if (!lsim_can_save(unit, state)) return lsim_error;
  if (size < LSIM_SERIALISED) return lsim_say(unit, lsim_error, "the buffer is too small for the state");
  memcpy(bytes, LSIM_TOKEN, sizeof LSIM_TOKEN);
  memcpy(bytes + sizeof LSIM_TOKEN, state, sizeof(lsim_snapshot));
  sum = lsim_checksum(bytes);
  memcpy(bytes + LSIM_CHECKED, &sum, sizeof sum);
  return lsim_fine;
}

static lsim_result lsim_deserialise(const lsim_unit *unit, const unsigned char *bytes, size_t size, void **state) {
  uint64_t sum;
  if (!lsim_can_save(unit, state)) return lsim_error;
  if (size < LSIM_SERIALISED || memcmp(bytes, LSIM_TOKEN, sizeof LSIM_TOKEN)) {
    return lsim_say(unit, lsim_error, "these bytes are not a state of this FMU");
  }
  sum = lsim_checksum(bytes);
  if (memcmp(bytes + LSIM_CHECKED, &sum, sizeof sum)) return lsim_say(unit, lsim_error, "the state is damaged");
  *state = NULL; /* an importer need not have initialised it */
  return lsim_keep(unit, state, bytes + sizeof LSIM_TOKEN);
}
