/* A stand-in for the centre's library, written from tables 1 to 6 of GB/T 34283.
 *
 * In the working folder, each file in script/ is given once as a message, in order of name.
 * Every call is logged in calls.txt, and each file that is handed over is linked into centre/.
 * The settings file holds the status of our login.
 */
#include <dirent.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char queue[64][1024], message[1024];
static int head, tail;

static void say(int code, const char *status, const char *file, const char *id) {
    snprintf(queue[tail++ % 64], sizeof message, "%d %s %s %s", code, status, file, id);
}

static void note(const char *name, const char *first, const char *second) {
    FILE *calls = fopen("calls.txt", "a");
    fprintf(calls, "%s\t%s\t%s\n", name, first, second);
    fclose(calls);
}

static int hand_over(const char *name, int code, const char *file, const char *id) {
    char copy[1024];
    int is_lost = code && unlink("lose-next") == 0;
    snprintf(copy, sizeof copy, "centre/%s", strrchr(file, '/') + 1);
    if (!is_lost) link(file, copy);
    note(name, file, id);
    if (code) say(code, is_lost ? "0001" : "0000", file, id);
    return 1;
}

int DSD_Connect(const char *filename, const char *dir) {
    char status[5] = "";
    FILE *settings = fopen(filename, "r");
    if (!settings || chdir(dir) || fscanf(settings, "%4s", status) != 1) return 0;
    fclose(settings);
    puts("a library may print");
    fflush(stdout);
    note("Connect", filename, dir);
    say(11, "0000", "unuse", "unuse");
    say(1001, status, "unuse", "unuse");
    return 1;
}

int DSD_Disconnect(void) { note("Disconnect", "", ""); return 1; }
int DSD_UpdateResource(const char *file, const char *id) { return hand_over("Resource", 0, file, id); }
int DSD_ReportResult(const char *file, const char *id) { return hand_over("Result", 1, file, id); }
int DSD_ReportStatus(const char *file, const char *id) { return hand_over("Status", 2, file, id); }

static int is_shown(const struct dirent *entry) { return entry->d_name[0] != '.'; }

const char *DSD_GetMessage(void) {
    struct dirent **names;
    char path[1024];
    if (head < tail) return queue[head++ % 64];
    if (scandir("script", &names, is_shown, alphasort) < 1) return NULL;
    snprintf(path, sizeof path, "script/%s", names[0]->d_name);
    FILE *line = fopen(path, "r");
    message[fread(message, 1, sizeof message - 1, line)] = 0;
    fclose(line);
    unlink(path);
    if (!strcmp(message, "crash")) raise(SIGKILL);
    if (!strcmp(message, "hang")) pause();
    return message;
}
