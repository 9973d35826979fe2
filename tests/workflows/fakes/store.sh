# shellcheck shell=bash
# The state behind the fake gh and curl: one JSON file, $STORE, of comments, issues, merges and runs.

# query FILTER and change FILTER see the request's body as $in, and the path's number or hash as $key.
query() { jq -c --argjson in "${input:-null}" --arg key "${BASH_REMATCH[1]:-}" "$1" "$STORE"; }
change() { query "$1" >"$STORE.new" && mv "$STORE.new" "$STORE" && echo '{}'; }

# on PATTERN: whether it is the request in hand.
on() { [[ ${request:?} =~ ^$1$ ]]; }

refuse() {
  echo "fake: $1" >&2
  exit 1
}

refuse_if_down() {
  [[ -z ${DOWN:-} || $request != *$DOWN* ]] || refuse "HTTP 502 for $request"
}
