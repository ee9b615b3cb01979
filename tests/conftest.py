import os

from barricert_checker.workers.jobs import ONE_THREAD

os.environ.update(ONE_THREAD, ORT_DISABLE_TELEMETRY="1")
