# Two bash functions for the manual's walk-throughs. They need curl and python3.
API=${API:-http://127.0.0.1:8000}

# call ROUTE [curl's options]: asks the service, and fails if it refuses.
call() { curl -sS --fail-with-body "$API$1" "${@:2}"; }

# field EXPRESSION: prints a Python expression, in which r is the JSON on standard input.
field() { python3 -c "import json, sys; r = json.load(sys.stdin); print($1)"; }
