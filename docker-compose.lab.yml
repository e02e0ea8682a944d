# Offers a lab's own solvers and problems: the file LAB_FILE in the host's folder LAB.
# docker compose -f docker-compose.yml -f docker-compose.lab.yml up

# The whole folder is mounted, since a mounted file would not follow an editor that replaces it.
x-lab: &lab
  - ${LAB:?set LAB to the folder of your solvers}:/lab:ro

services:
  api:
    command: [an2c, serve, --load, "/lab/${LAB_FILE:?set LAB_FILE to a file in LAB}"]
    volumes: *lab
  worker:
    volumes: *lab  # for the data that the solvers read
