import os

from barricert_checker.workers import ONE_THREAD

os.environ.update(ONE_THREAD, ORT_DISABLE_TELEMETRY="1")
