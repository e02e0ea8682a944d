"""A service that several people share, in the tests' own process and with no workers."""

from contextlib import closing, contextmanager

from an2c.service.api.app import create_app
from an2c.service.schemas.tokens import TokenRequest
from an2c.service.settings import Settings
from an2c.service.web.dependencies import service_of
from an2c.workers.usercode.registry import CodeRegistry
from tests.support.in_process import client_of

OPERATORS_TOKEN = "the-operators"
PEOPLE = {"rita": "reader", "ada": "user", "bob": "user", "root": "admin"}
HTML = {"Accept": "text/html"}


class Team:
    """An app, with the token of each person who has been given one."""

    def __init__(self, url, token):
        self.app = create_app(Settings(database_url=url, token=token), CodeRegistry(()))
        self.service = service_of(self.app)
        self.tokens = {"operator": token}

    def add(self, name, role="user"):
        self.tokens[name] = self.service.tokens.create(TokenRequest(name=name, role=role)).token

    def client(self, name=None):
        """One that carries this person's token, or with no name a stranger's."""
        client = client_of(self.app)
        if name:
            client.headers["Authorization"] = f"Bearer {self.tokens[name]}"
        return client

    def browser(self, name):
        """A client that has signed in on the page, and so holds only a cookie."""
        client = client_of(self.app)
        client.post("/sign-in", data={"token": self.tokens[name]})
        return client

    def submit(self, by, **fields):
        answer = self.client(by).post("/api/v1/sweeps", json={"problems": "BEALE"} | fields)
        return answer.raise_for_status().json()


@contextmanager
def team_on(url, token=OPERATORS_TOKEN, people=PEOPLE):
    team = Team(url, token)
    with closing(team.service):
        for name, role in people.items():
            team.add(name, role)
        yield team
