FROM python:3.12-slim

# PyCUTEst compiles each problem, so a mounted CUTEst needs compilers; see docs/operations.md.
ARG WITH_PYCUTEST=""
RUN if [ -n "$WITH_PYCUTEST" ]; then \
        apt-get update && apt-get install --yes --no-install-recommends gcc gfortran libc6-dev \
        && rm -rf /var/lib/apt/lists/*; \
    fi

COPY . /source
RUN pip install --no-cache-dir "/source${WITH_PYCUTEST:+[pycutest]}" \
    && useradd --create-home --uid 1000 an2c

USER an2c
WORKDIR /home/an2c
EXPOSE 8000
CMD ["an2c", "serve", "--host", "0.0.0.0"]
