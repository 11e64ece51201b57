// What a result, or a sweep's point, means to its reader. The rules are those of qrep/outcome.py.

export const isKeyFamily = (type) => ["protocol", "key_rate", "key_length"].includes(type);

export const isOptimum = (status) => status === "optimal" || status === "near_optimal";

const statusOf = (result) => result.result_status ?? result.status;

/** Whether a key was asked for, and the solve ended with none to certify. */
export function hasNoKey(type, result) {
  if (!isOptimum(statusOf(result))) return false;
  if (result.key_length != null) return result.key_length === 0;
  return isKeyFamily(type) && (result.bound ?? result.value) <= 0;
}

/** The status, but "no_key" for an optimum that gives none. */
export const verdict = (type, result) => (hasNoKey(type, result) ? "no_key" : statusOf(result));
