"""All settings, from the environment. docs/reference/settings.md describes each variable."""

from pathlib import Path
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from formats.limits import Limits
from portal import environment as env

# In a wheel, templates and static files lie inside this package; in a checkout, beside it.
_PACKAGE = Path(__file__).resolve().parent
_ASSETS = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent

PORTAL_DATA_DIR = Path(env.text("PORTAL_DATA_DIR", "portal-data")).expanduser().resolve()
PORTAL_URL = env.url("PORTAL_URL", ("http", "https")).rstrip("/") or "http://127.0.0.1:8000"
_SITE = urlsplit(PORTAL_URL)
_HTTPS = _SITE.scheme == "https"
if not _SITE.hostname or _SITE.path:
    raise ImproperlyConfigured(
        "PORTAL_URL must name a host and no path, as in https://forecasts.example.org."
    )
PORTAL_NAME = env.text("PORTAL_NAME", "Forecast Portal")
PORTAL_ORGANIZER = env.text("PORTAL_ORGANIZER", "The organizing team")
PORTAL_ORGANIZER_EMAIL = env.text("PORTAL_ORGANIZER_EMAIL", "organizers@localhost")
if PORTAL_ORGANIZER_EMAIL.count("@") != 1 or " " in PORTAL_ORGANIZER_EMAIL:
    raise ImproperlyConfigured("PORTAL_ORGANIZER_EMAIL must be a plain email address.")
try:
    PORTAL_LIMITS = Limits.from_environment()
except ValueError as error:
    raise ImproperlyConfigured(error) from None
PORTAL_MAX_DOCUMENT_MB = env.whole("PORTAL_MAX_DOCUMENT_MB", 20)
PORTAL_DOWNLOADS_MB = env.whole("PORTAL_DOWNLOADS_MB", 2000)
PORTAL_UPLOADS_PER_HOUR = env.whole("PORTAL_UPLOADS_PER_HOUR", 1000)
PORTAL_REMINDER_HOURS = env.whole("PORTAL_REMINDER_HOURS", 48, least=0)
PORTAL_OVERDUE_HOURS = env.whole("PORTAL_OVERDUE_HOURS", 24, least=0)
PORTAL_REQUIRE_2FA = env.switch("PORTAL_REQUIRE_2FA")
# The portal speaks no TLS itself, so an https address means a proxy in front.
PORTAL_TRUSTED_PROXIES = env.whole("PORTAL_TRUSTED_PROXIES", int(_HTTPS), least=0)
PORTAL_WEB_THREADS = env.whole("PORTAL_WEB_THREADS", 12)
PORTAL_LEASE_SECONDS = env.whole("PORTAL_LEASE_SECONDS", 20)
PORTAL_STUCK_SECONDS = env.whole("PORTAL_STUCK_SECONDS", 300)
PORTAL_HEARTBEAT_FILE = env.text("PORTAL_HEARTBEAT_FILE")
PORTAL_PRIVATE_HOSTS = env.text("PORTAL_PRIVATE_HOSTS").replace(",", " ").split()
PORTAL_FETCH_SECONDS = env.whole("PORTAL_FETCH_SECONDS", 60)
PORTAL_COPIES_DIR = Path(env.text("PORTAL_COPIES_DIR", str(PORTAL_DATA_DIR / "hubs"))).expanduser().resolve()
REDIS_URL = env.redis()
IMAP_URL = env.url("IMAP_URL", ("imaps", "imap+ssl", "imap+tls", "imap"))

# These are the scheduled tasks, each with the seconds between its runs.
PORTAL_SCHEDULE = {
    "core.sweep": 2,
    "scoring.refresh": 2,
    "scoring.start_sources": 5,
    "exchange.watch_hubs": 3,
    "portal.tell_teams": 30,
    "portal.watch_rounds": 30,
    "scoring.remind": 60,
    "scoring.watch_truth": 60,
    "portal.watch": min(60, PORTAL_STUCK_SECONDS),
    "scoring.tidy": 3600,
    "submissions.forget_checks": 3600,
    "exchange.tidy_downloads": 3600,
    "exchange.tidy_rehearsals": 3600,
    "portal.forget_sendings": 3600,
    "webhooks.tidy": 86400,
    "exchange.forget_drops": 86400,
    "portal.clear_sessions": 86400,
}
if IMAP_URL:
    PORTAL_SCHEDULE["descriptions.poll_mailbox"] = env.whole("PORTAL_IMAP_SECONDS", 15)

DEBUG = env.switch("PORTAL_DEBUG")
SECRET_KEY = env.secret_key(PORTAL_DATA_DIR)
ALLOWED_HOSTS = [_SITE.hostname, "localhost", "127.0.0.1", "[::1]"]
DATABASES = {"default": env.database(PORTAL_DATA_DIR)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
STORAGES = {
    "default": env.storage(PORTAL_DATA_DIR),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
# Rate limits are counted here: every process shares it, and it works while Redis does not.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "portal_cache",
        "OPTIONS": {"MAX_ENTRIES": 50_000},
    }
}
USE_TZ = True
TIME_ZONE = "UTC"
USE_I18N = False

INSTALLED_APPS = [
    "portal",
    "exchange",
    "participation",
    "scoring",
    "submissions",
    "descriptions",
    "webhooks",
    "challenges",
    "teams",
    "core",
    "web",
    "portal.apps.OrganizerAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "csp",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "portal.health.HealthMiddleware",
    "web.proxies.SitePortMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "csp.middleware.CSPMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "portal.sendings.middleware.OnceMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "portal.other_sites.OtherSitesMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "web.errors.RefusalMiddleware",
    "teams.two_factor.TwoFactorMiddleware",
]
ROOT_URLCONF = "portal.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["web.templatetags.portal", "django.templatetags.static"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]
FORM_RENDERER = "django.forms.renderers.TemplatesSetting"
STATIC_URL = "/static/"
STATICFILES_DIRS = [_ASSETS / "static"]
# Static files are served from where they are installed, so there is no collectstatic step.
WHITENOISE_USE_FINDERS = True
DATA_UPLOAD_MAX_NUMBER_FILES = 200
# An upload is read whole anyway, so a second copy of a usual one on disk would only take time.
FILE_UPLOAD_MAX_MEMORY_SIZE = 8_000_000
FILE_UPLOAD_HANDLERS = ["web.uploads.MemoryHandler", "web.uploads.DiskHandler"]

AUTH_USER_MODEL = "teams.Team"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = "account_login"
LOGIN_REDIRECT_URL = "home"

_MAIL = env.mail_server()
# Django gives all mail to the outbox, which delivers it with this backend. "" means that there is none.
PORTAL_MAIL_SERVER = _MAIL.pop("EMAIL_BACKEND", "")
EMAIL_CAFILE: str | None = None
EMAIL_XOAUTH2: bool = False
EMAIL_STARTTLS_FALLBACK_PORT: int | None = None
# EMAIL_URL sets EMAIL_HOST and its like, and may replace the three defaults above.
globals().update(_MAIL)
PORTAL_MAIL_OAUTH = env.mail_oauth()
EMAIL_BACKEND = "core.mail.OutboxBackend"
EMAIL_TIMEOUT = 15
DEFAULT_FROM_EMAIL = PORTAL_ORGANIZER_EMAIL

ACCOUNT_ADAPTER = "teams.adapter.AccountAdapter"
ACCOUNT_SIGNUP_FORM_CLASS = "teams.signup.SignupForm"
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*", "password2*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_CHANGE_EMAIL = True
# Without a mail server no link can reach a team, so none is demanded.
ACCOUNT_EMAIL_VERIFICATION = "mandatory" if PORTAL_MAIL_SERVER else "optional"
ACCOUNT_LOGIN_ON_EMAIL_CONFIRMATION = True
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
# A whole institute can sit behind one address on deadline night.
ACCOUNT_RATE_LIMITS = {"login": "300/m/ip", "login_failed": "30/m/ip,10/5m/key", "signup": "30/m/ip"}
MFA_ALLOW_UNVERIFIED_EMAIL = not PORTAL_MAIL_SERVER
MFA_TOTP_ISSUER = PORTAL_NAME
MFA_TOTP_TOLERANCE = 1

SESSION_COOKIE_SECURE = _HTTPS
CSRF_COOKIE_SECURE = _HTTPS
SECURE_SSL_REDIRECT = _HTTPS
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if _HTTPS else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = _HTTPS
SECURE_HSTS_PRELOAD = _HTTPS
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if PORTAL_TRUSTED_PROXIES else None
# Browsers log an error for this header on a plain-http host.
SECURE_CROSS_ORIGIN_OPENER_POLICY = "same-origin" if _HTTPS else None
CSRF_TRUSTED_ORIGINS = [PORTAL_URL]
CSRF_FAILURE_VIEW = "web.errors.stale_form"
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "script-src": ["'self'"],
        "style-src": ["'self'"],
        "connect-src": ["'self'"],
        "default-src": ["'none'"],
        "img-src": ["'self'", "data:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "teams.tokens.BearerAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "web.negotiation.AlwaysJson",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "DEFAULT_METADATA_CLASS": None,
    "EXCEPTION_HANDLER": "web.api.handle_exception",
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": f"{PORTAL_NAME} API",
    "DESCRIPTION": (
        "Send `Authorization: Bearer TOKEN`. Tokens are made on the Account page. "
        "An answer lists the fields that were sent and not used under `ignored_fields`."
    ),
    "VERSION": "1",
    "OAS_VERSION": "3.1.0",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "DISABLE_DOCSTRING_DESCRIPTIONS": True,
    "POSTPROCESSING_HOOKS": ["web.api.document_refusals"],
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        "pypdf": {"level": "ERROR"},
        "waitress.queue": {"level": "ERROR"},
    },
}
