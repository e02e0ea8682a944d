# Stands in for python:3.13-slim. Its pip installs from a folder, so a build needs no network.
ARG DEBIAN
FROM ${DEBIAN}
RUN python3 -m venv /usr/local
COPY wheels /wheels
ENV LANG=C.UTF-8 PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels
