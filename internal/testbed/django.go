//go:build unix

package testbed

import (
	"os/exec"
	"testing"
)

const djangoProject = `
import json, sys
import django
from django.conf import settings

address, database, accounts = sys.argv[1:]
settings.configure(
    SECRET_KEY="only tests use this", ALLOWED_HOSTS=["*"], ROOT_URLCONF=__name__, STATIC_URL="/static/",
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": database, "OPTIONS": {"timeout": 60}}},
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],  # The default is slow on purpose.
    INSTALLED_APPS=["django.contrib." + app for app in ["admin", "auth", "contenttypes", "sessions", "messages"]] + [
        "allauth", "allauth.account", "allauth.headless", "rest_framework", "rest_framework.authtoken",
    ],
    ACCOUNT_RATE_LIMITS=False,  # so that a test counts only what Riskgate stops
    AUTHENTICATION_BACKENDS=["allauth.account.auth_backends.AuthenticationBackend"],
    LANGUAGES=[("en", "English"), ("pt-br", "Portuguese")], LANGUAGE_CODE="en",
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware", "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware", "django.contrib.messages.middleware.MessageMiddleware",
        "django.middleware.locale.LocaleMiddleware", "allauth.account.middleware.AccountMiddleware",
    ],
    TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True, "OPTIONS": {"context_processors": [
        "django.template.context_processors.request", "django.contrib.auth.context_processors.auth",
        "django.contrib.messages.context_processors.messages",
    ]}}],
)
django.setup()

from django.contrib import admin
from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.core.wsgi import get_wsgi_application
from django.conf.urls.i18n import i18n_patterns
from django.urls import include, path
from rest_framework.authentication import TokenAuthentication
from rest_framework.authtoken.views import obtain_auth_token
from rest_framework.permissions import IsAuthenticated
from rest_framework.response import Response
from rest_framework.views import APIView

class Orders(APIView):
    authentication_classes, permission_classes = [TokenAuthentication], [IsAuthenticated]

    def get(self, request):
        return Response({"buyer": request.user.username})

urlpatterns = i18n_patterns(path("admin/", admin.site.urls), prefix_default_language=False) + [
    path("accounts/", include("allauth.urls")), path("_allauth/", include("allauth.headless.urls")),
    path("api/token/", obtain_auth_token), path("api/orders/", Orders.as_view()),
]
call_command("migrate", verbosity=0)
for name, password in json.loads(accounts).items():
    if not User.objects.filter(username=name).exists():
        User.objects.create_superuser(name, password=password)

host, port = address.split(":")
server = ThreadedWSGIServer((host, int(port)), WSGIRequestHandler)
server.set_app(get_wsgi_application())
print("Django is serving", flush=True)
server.serve_forever()
`

// StartDjango runs Django's admin site at /admin/, django-allauth, and Django REST framework. The accounts are superusers.
func StartDjango(t testing.TB, accounts Accounts) RealApp {
	python := pythonOf(t, "django-admin")
	project := WriteFile(t, "project.py", djangoProject)
	return serveApp(t, "Django is serving", func(address string) *exec.Cmd {
		return exec.Command(python, project, address, project+".sqlite", accounts.json(t))
	})
}
