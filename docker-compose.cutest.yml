# Mounts the host's CUTEst: docker compose -f docker-compose.yml -f docker-compose.cutest.yml up
x-cutest: &cutest
  build:
    context: .
    args: {WITH_PYCUTEST: "1"}
  environment:
    ARCHDEFS: /archdefs
    CUTEST: /cutest
    SIFDECODE: /sifdecode
    MASTSIF: /mastsif
    MYARCH: ${MYARCH:-}
  volumes:
    - ${ARCHDEFS:-/dev/null}:/archdefs:ro  # a build by Meson needs none
    - ${CUTEST:?set CUTEST}:/cutest:ro
    - ${SIFDECODE:?set SIFDECODE}:/sifdecode:ro
    - ${MASTSIF:?set MASTSIF}:/mastsif:ro

services:
  api: *cutest
  worker: *cutest
