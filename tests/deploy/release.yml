# Runs the source of an earlier release in place of the installed one.
x-release: &release
  environment:
    PYTHONPATH: /release
  volumes:
    - ${RELEASE_SOURCE}:/release:ro

services:
  api: *release
  scheduler: *release
  worker: *release
