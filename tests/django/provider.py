"""A throwaway Django site with one of two OpenID providers, and a route for what an admin would do.

Usage: provider.py allauth|oidc_provider PORT FOLDER
"""

import json
import secrets
import sys

import django
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from django.conf import settings

KIND, PORT, FOLDER = sys.argv[1:]
IS_ALLAUTH = KIND == "allauth"
KEY = (
    rsa.generate_private_key(65537, 2048)
    .private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    .decode()
)
LOGIN_PAGE = '<form method="post">{% csrf_token %}{{ form }}<button type="submit">Go</button></form>'

settings.configure(
    SECRET_KEY=secrets.token_hex(),
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    TIME_ZONE="UTC",
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": f"{FOLDER}/db",
            "OPTIONS": {"transaction_mode": "IMMEDIATE", "init_command": "PRAGMA synchronous=OFF"},
        }
    },
    INSTALLED_APPS=[f"django.contrib.{app}" for app in ["auth", "contenttypes", "sessions", "messages"]]
    + (["allauth", "allauth.account", "allauth.idp.oidc"] if IS_ALLAUTH else ["oidc_provider"]),
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
    ]
    + (["allauth.account.middleware.AccountMiddleware"] if IS_ALLAUTH else []),
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "OPTIONS": {
                "context_processors": ["django.template.context_processors.request"],
                "loaders": [
                    ("django.template.loaders.locmem.Loader", {"registration/login.html": LOGIN_PAGE}),
                    "django.template.loaders.app_directories.Loader",
                ],
            },
        }
    ],
    STATIC_URL="/static/",
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    ACCOUNT_RATE_LIMITS=False,
    IDP_OIDC_PRIVATE_KEY=KEY,
)
django.setup()

from django.contrib.auth.models import User
from django.contrib.auth.views import LoginView
from django.contrib.sessions.models import Session
from django.core.management import call_command
from django.core.servers.basehttp import run
from django.core.wsgi import get_wsgi_application
from django.http import JsonResponse
from django.urls import include, path
from django.views.decorators.csrf import csrf_exempt

if IS_ALLAUTH:
    from allauth.idp.oidc.models import Client, Token

    urlpatterns = [path("accounts/", include("allauth.urls")), path("", include("allauth.idp.urls"))]
else:
    from oidc_provider.models import Client, ResponseType, RSAKey, Token

    urlpatterns = [path("accounts/login/", LoginView.as_view()), path("", include("oidc_provider.urls"))]


def add_client(url, id, secret):
    if IS_ALLAUTH:
        client = Client(id=id, name=id, type="confidential", skip_consent=True)
        client.set_secret(secret)
        client.set_scopes(["openid", "profile", "email"])
        client.set_grant_types(["authorization_code", "refresh_token"])
        client.set_response_types(["code"])
        client.set_redirect_uris([f"{url}/oidc/callback"])
        client.set_post_logout_redirect_uris([f"{url}/login"])
        client.save()
    else:
        client = Client(client_id=id, client_secret=secret, require_consent=False)
        client.redirect_uris = [f"{url}/oidc/callback"]
        client.post_logout_redirect_uris = [f"{url}/login"]
        client.save()
        client.response_types.add(ResponseType.objects.get(value="code"))


def add_user(username, password):
    email = f"{username}@example.test"
    return User.objects.create_user(username, email, password, first_name=username).pk


def end_sessions(user):
    for session in Session.objects.all():
        if session.get_decoded().get("_auth_user_id") == str(user):
            session.delete()


def change_password(user):
    found = User.objects.get(pk=user)
    found.set_password(secrets.token_hex())
    found.save()


ACTIONS = {
    "add_client": add_client,
    "add_user": add_user,
    "end_sessions": end_sessions,
    "change_password": change_password,
    "delete_tokens": lambda user: Token.objects.filter(user=user).delete(),
    "deactivate": lambda user: User.objects.filter(pk=user).update(is_active=False),
    "delete": lambda user: User.objects.filter(pk=user).delete(),
}


@csrf_exempt
def act(request, name):
    return JsonResponse({"result": ACTIONS[name](**json.loads(request.body))})


urlpatterns.append(path("act/<name>", act))
call_command("migrate", verbosity=0)
if not IS_ALLAUTH:
    RSAKey.objects.create(key=KEY)
run("127.0.0.1", int(PORT), get_wsgi_application(), threading=True)
