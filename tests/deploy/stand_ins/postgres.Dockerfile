# Stands in for postgres:17, with the same variables, folder and signal to stop.
ARG DEBIAN
FROM ${DEBIAN}
ENV LANG=C.UTF-8 PGDATA=/var/lib/postgresql/data PATH=/usr/lib/postgresql/17/bin:$PATH
RUN install --directory --owner postgres --group postgres --mode 700 "$PGDATA"
COPY start-postgres.sh /
USER postgres
STOPSIGNAL SIGINT
CMD ["bash", "/start-postgres.sh"]
