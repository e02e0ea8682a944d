ARG PYTHON_IMAGE=python:3.13-slim

# The list of dependencies is made apart, so that only a change to the list installs them again.
FROM ${PYTHON_IMAGE} AS requirements
ARG WITH_PYCUTEST=""
COPY pyproject.toml /
RUN python -c "import os, tomllib; \
settings = tomllib.load(open('/pyproject.toml', 'rb')); \
project = settings['project']; \
fortran = project['optional-dependencies']['pycutest'] if os.environ.get('WITH_PYCUTEST') else []; \
print(*settings['build-system']['requires'], *project['dependencies'], *fortran, sep='\n')" \
    > /requirements.txt

FROM ${PYTHON_IMAGE}

# PyCUTEst compiles each problem, so a mounted CUTEst needs compilers; see docs/docker.md.
ARG WITH_PYCUTEST=""
RUN if [ -n "$WITH_PYCUTEST" ]; then \
        apt-get update && apt-get install --yes --no-install-recommends gcc gfortran libc6-dev \
        && rm -rf /var/lib/apt/lists/*; \
    fi

# A new volume takes its owner from the folder on which it is mounted.
ENV AN2C_CACHE_DIR=/var/cache/an2c AN2C_NODE_DIR=/var/lib/an2c
RUN useradd --create-home --uid 1000 an2c \
    && install --directory --owner an2c --group an2c "$AN2C_CACHE_DIR" "$AN2C_NODE_DIR"
WORKDIR /home/an2c
EXPOSE 8000
CMD ["an2c", "serve", "--host", "0.0.0.0"]

# What a lab's own solvers import, as pip names it, with spaces between.
ARG EXTRA_PACKAGES=""
COPY --from=requirements /requirements.txt /
RUN pip install --no-cache-dir --requirement /requirements.txt $EXTRA_PACKAGES

# An edit to the source repeats only the steps from here on.
COPY . /source
RUN pip install --no-cache-dir --no-deps --no-build-isolation /source
USER an2c
